"""The arguments of one object's bake."""

from dataclasses import dataclass, fields
from typing import Any, cast

from ..transport.settings import BakeSettings, SoloTerm

REMEMBERED = (
    "shading",
    "attribute",
    "domain",
    "data_type",
    "lights",
    "keep_touch_ups",
    "alpha",
    "lamps_only",
)


@dataclass(frozen=True)
class Options:
    shading: str = "GOURAUD"
    attribute: str = "Lighting"
    domain: str = "AUTO"
    data_type: str = "FLOAT_COLOR"
    lights: str = ""
    keep_touch_ups: bool = False
    alpha: str = "KEEP"
    overwrite: bool = False
    make_real: bool = False
    selected_faces: bool = False
    settings: str = ""  # The scene's, as JSON. With none, they are taken as they are.
    lamps_only: bool = False

    @staticmethod
    def read(holder: Any) -> "Options":
        """From an operator, or from the settings of a scene or an object."""
        names = (field.name for field in fields(Options) if hasattr(holder, field.name))
        return Options(**{name: getattr(holder, name) for name in names})

    @property
    def of_light(self) -> "Options":
        """Only those that decide what the light is."""
        names = "lights", "settings", "alpha", "lamps_only"
        return Options(**{name: getattr(self, name) for name in names})

    def outputs(self, chosen: BakeSettings) -> list[BakeSettings]:
        """The colours, and the term in their alpha if there is one."""
        alpha = [] if self.alpha == "KEEP" else [chosen.for_alpha(cast(SoloTerm, self.alpha))]
        return [chosen.with_term_on(), *alpha]

    def remember_in(self, holder: Any) -> None:
        for name in REMEMBERED:
            setattr(holder, name, getattr(self, name))
