"""A scene as plain data, in the bake's space: the world, with its origin moved near the targets.

An owner is a number that stands for an object.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..lighting.arrays import Floats, Integers
from ..lighting.color import OVERFLOW_MODES, to_working
from ..lighting.environment_map import Beams, EnvironmentMap
from ..lighting.equation import TERMS, Environment
from ..lighting.expression import Scalar
from ..lighting.lights import Light, LightKind
from .materials import MaterialTable, Rows
from .settings import BakeSettings, Color
from .textures import MaskedTriangles

_SUNLIKE = 1 / 16  # Of the sky's light, in one beam


@dataclass(eq=False)
class Body:
    """One mesh or instance that rays can hit."""

    owner: int
    vertices: Floats
    triangles: Integers
    casts_shadows: bool = True
    reflects: bool = True
    masked: list[MaskedTriangles] = field(default_factory=list)
    # For bounced light only:
    materials: Rows = 0  # By triangle
    sources: dict[int, Floats] = field(default_factory=dict)  # By triangle and corner


@dataclass(frozen=True, eq=False)
class Lamp:
    kind: LightKind
    linear: Light
    encoded: Light  # For display math
    is_round: bool = True
    has_size: bool = False
    casts_shadows: bool = True
    unlit: frozenset[int] = frozenset()  # The owners that light linking leaves out
    non_blockers: frozenset[int] = frozenset()  # And those that shadow linking does
    name: tuple[int, ...] = ()  # Its owner, after those that instance it

    def values(self, settings: BakeSettings) -> Light:
        return self.encoded if settings.is_encoded else self.linear

    def has_closed_form(self, settings: BakeSettings) -> bool:
        """One sample is a lamp's centre, and at the vertices, four agree with the live modes."""
        least = 1 - self.kind.is_shaped if settings.sampling == "FIT" else 4
        is_area = self.kind.type == "AREA" and self.kind.units == "BLENDER"
        width, height = (any(axis.numbers()) for axis in (self.linear.x_axis, self.linear.y_axis))
        return is_area and width and height and settings.light_samples > least

    def shadow_rays(self, light_samples: int) -> int:
        """For each point."""
        return self.casts_shadows * (light_samples if self.has_size else 1)


class Sky(NamedTuple):
    """The World's light."""

    map: EnvironmentMap
    beams: Beams
    tint: Floats

    def light_on(self, normals: Floats) -> Floats:
        """Irradiance / pi with nothing in the way. Both have a row for each point."""
        return self.map.light_on(normals.T, self.beams) * self.tint

    def split(self) -> tuple["Sky", "Sky"]:
        """With only the beams that cast shadows as a sun does, and with only the others."""
        shares = self.beams.colors.mean(axis=1) / max(self.map.total, 1e-30)
        is_sun = shares > _SUNLIKE
        suns, others = (
            Beams(self.beams.directions[kept], self.beams.colors[kept])
            for kept in (is_sun, ~is_sun)
        )
        return self._replace(beams=suns), self._replace(beams=others)


@dataclass(frozen=True, eq=False)
class SceneData:
    environment: Environment  # Under linear colour math
    lamps: list[Lamp]
    sky: Sky | None = None
    bodies: list[Body] = field(default_factory=list)
    materials: MaterialTable | None = None  # The bodies', if light bounces
    watchers: tuple[tuple[float, ...], ...] = ()  # Where the camera and the lamps are
    minimum_light: dict[int, Color] = field(default_factory=dict)  # By owner, unless it is black
    emits: bool = True  # Emissive and unlit surfaces shine.
    other_light: float = 0  # What other layers are taken to add. It hides the noise of this one.
    bounce_reach: float = math.inf  # With one lamp: what is further from it reflects nothing.

    def environment_for(self, output: BakeSettings) -> Environment:
        linear, display_math = self.environment, Scalar.of(output.is_encoded)
        return replace(
            linear,
            scene_ambient=to_working(linear.scene_ambient, display_math),
            ground_ambient=to_working(linear.ground_ambient, display_math),
            depth_color=to_working(linear.depth_color, display_math),
            display_math=display_math,
            solo_term=Scalar.of(TERMS.index(output.solo_term)),
            overflow=Scalar.of(OVERFLOW_MODES.index(output.overflow)),
            headroom=Scalar.of(output.headroom),
            use_depth_cue=Scalar.of(output.has_fog),
        )
