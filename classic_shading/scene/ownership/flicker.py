"""What a mesh keeps of the lamps that change with time, so that its bake can play them."""

import json
from dataclasses import astuple, dataclass
from functools import lru_cache
from typing import NamedTuple

from bpy.types import ID, Mesh

from ...lighting.arrays import Floats
from ...lighting.expression import Scalar
from ...lighting.flicker import Finishing
from ..inputs import PRIVATE_PREFIX
from ..meshes import read_attribute, write_attribute
from ..timelines import Timeline
from . import ledger
from .marks import digest
from .seals import key_of

STILL, LEAST = "still", "least"
"""The light as it was baked, before overflow, and the minimum light."""


@dataclass(frozen=True)
class Flicker:
    """At any time, the light is the still one plus each timeline's colour times its layer."""

    bake: str
    timelines: tuple[Timeline, ...]
    finish: tuple[float, ...]  # The numbers of a `Finishing`

    @property
    def finishing(self) -> Finishing:
        return Finishing(*map(Scalar.of, self.finish))

    def attribute(self, part: str | Timeline) -> str:
        """Named for what it holds, so that only like layers meet in a join."""
        return _prefix(self.bake) + (part if isinstance(part, str) else digest(part)[:8])


class FlickerLight(NamedTuple):
    flicker: Flicker
    parts: dict[str | Timeline, Floats]  # By corner


def flicker_of(mesh: ID | None, bake: str) -> Flicker | None:
    if not isinstance(mesh, Mesh) or not (record := mesh.get(ledger.FLICKER, {}).get(key_of(bake))):
        return None
    flicker = _parsed(record)
    return flicker if flicker.attribute(STILL) in mesh.attributes else None


def read_flicker(mesh: Mesh, bake: str) -> FlickerLight | None:
    if (flicker := flicker_of(mesh, bake)) is None:
        return None
    wanted: list[str | Timeline] = [STILL, LEAST, *flicker.timelines]
    found = {part: mesh.attributes.get(flicker.attribute(part)) for part in wanted}
    return FlickerLight(
        flicker, {part: read_attribute(each) for part, each in found.items() if each}
    )


def write_flicker(mesh: Mesh, light: FlickerLight) -> None:
    flicker, parts = light
    for part, values in parts.items():
        write_attribute(mesh, flicker.attribute(part), "FLOAT_VECTOR", "CORNER", values)
    record = {key_of(flicker.bake): json.dumps(astuple(flicker))}
    mesh[ledger.FLICKER] = {**mesh.get(ledger.FLICKER, {}), **record}


def forget_flicker(mesh: Mesh, bake: str) -> None:
    for name in [name for name in mesh.attributes.keys() if name.startswith(_prefix(bake))]:
        mesh.attributes.remove(mesh.attributes[name])
    mesh.get(ledger.FLICKER, {}).pop(key_of(bake), None)


def unplayed_name(bake: str) -> str:
    """Of the attribute in which the modifier leaves the bake as it found it."""
    return f"{PRIVATE_PREFIX}unplayed {key_of(bake)}"


def stop_playing(mesh: Mesh) -> None:
    """Puts the bakes back in a mesh that has been through the modifier."""
    for name, layer in [(layer.name, layer) for layer in mesh.color_attributes]:
        if unplayed := mesh.attributes.get(unplayed_name(name)):
            write_attribute(mesh, name, layer.data_type, layer.domain, read_attribute(unplayed))


def _prefix(bake: str) -> str:
    return ledger.record_name(f"flicker {key_of(bake)} ")


@lru_cache(maxsize=64)  # Most meshes of a level have the same one.
def _parsed(record: str) -> Flicker:
    bake, timelines, finish = json.loads(record)
    each = (Timeline(tuple(map(tuple, colors)), *rest) for colors, *rest in timelines)
    return Flicker(bake, tuple(each), tuple(finish))
