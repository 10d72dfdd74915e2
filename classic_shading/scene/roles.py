"""Each object's part in a bake: as it is set, or as engines would take its name."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from bpy.types import Object

from ..messages import Report, listing
from .objects import has_surface, instanced_collection
from .ownership.marks import without_number
from .settings import settings

Role = Literal["STATIC", "CASTER", "MOVING", "IGNORED"]
SOLID_ROLES = ("STATIC", "CASTER")  # Those that the light meets in a bake

_UNREAL_HULL = re.compile(r"(UCX|UBX|USP|UCP|MCDCX)_", re.IGNORECASE)
_LEVEL = re.compile(r"(?:^|[\W_]+|(?<=[a-z])(?=LOD))(?i:lod)[ _]?(\d+)(?:[\W_]+|$)")
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_MARKERS = {  # The first or last word of a name. Godot's "-col" keeps its mesh, and is none.
    "collision": "collision", "collider": "collision", "colonly": "collision",
    "convcolonly": "collision", "trigger": "a trigger", "navmesh": "a navigation mesh",
    "occonly": "an occluder", "noimp": "a helper",
}  # fmt: skip


class Naming(NamedTuple):
    marker: str = ""  # What it stands for, if it is never drawn
    family: str = ""  # What its levels of detail have in common
    level: int = 0


@lru_cache(maxsize=16384)
def read_name(name: str) -> Naming:
    name = without_number(name)
    words = [word.lower() for word in _WORDS.findall(name)]
    ends = (*words[:1], *words[-1:], "".join(words[:2]), "".join(words[-2:]))
    markers = (_MARKERS.get(word, "") for word in ends)
    if marker := "collision" if _UNREAL_HULL.match(name) else max(markers, default=""):
        return Naming(marker)
    if level := _LEVEL.search(name):
        return Naming("", (name[: level.start()] + name[level.end() :]).lower(), int(level[1]))
    return Naming("", name.lower())


def _lineage(obj: Object) -> list[Object]:
    """An object, what it is a copy of, and last the member of a collection that it shows."""
    line, member = [obj], None
    while True:
        state = settings(line[-1])
        source, member = state.source, member or state.member
        if not source or source in line:
            return [*line, member] if member else line
        line.append(source)


def namesake(obj: Object) -> Object:
    """The object whose name speaks for it: its original, or the member that it shows."""
    line = [each for each in _lineage(obj) if not settings(each).source] or [obj]
    return next((each for each in line if read_name(each.name)[::2] != ("", 0)), line[-1])


def naming_of(obj: Object) -> Naming:
    """A role that is set leaves only the level of detail."""
    naming = read_name(namesake(obj).name)
    return naming if _chosen_role(obj) == "AUTO" else naming._replace(marker="")


def note_markers(objects: Iterable[Object], report: Report) -> None:
    taken_for: dict[str, dict[str, None]] = {}
    for obj in objects:
        if marker := naming_of(obj).marker:
            taken_for.setdefault(marker, {})[namesake(obj).name] = None
    for marker, names in taken_for.items():
        report.note(
            f"{listing(names)}: taken for {marker} by its name, so it is neither lit nor casts. "
            "Set its Role to Static if it should be"
        )


def name_for_engines(piece: Object, owner: str) -> str:
    """For a piece of an instance, if engines would know its member by name. Or else empty."""
    member = namesake(piece).name
    naming, plain = read_name(member), without_number(member)
    if member == owner or naming.family == plain.lower():
        return ""
    names = f"{owner}_{plain}", f"{plain}_{owner}"
    return next((name for name in names if read_name(name)[::2] == naming[::2]), "")


def _chosen_role(obj: Object) -> str:
    """A character has its armature's. It moves if it has a shadow, or all that it shows moves."""
    line = _lineage(obj)
    rigs = [each.parent for each in line if each.parent and each.parent.type == "ARMATURE"]
    roles = (settings(each).role for each in line + rigs)
    role = next((role for role in roles if role != "AUTO"), "AUTO")
    if role == "AUTO" and any(settings(each).shadow != "NONE" for each in line):
        return "MOVING"
    if role == "AUTO" and (collection := instanced_collection(line[-1])):
        shown = filter(has_surface, collection.all_objects)
        if has_surface(line[-1]) and all(_chosen_role(each) == "MOVING" for each in shown):
            return "MOVING"
    return role


def role_of(obj: Object) -> Role:
    if (role := _chosen_role(obj)) != "AUTO":
        return role  # type: ignore[return-value]
    return "IGNORED" if read_name(namesake(obj).name).marker else "STATIC"


class CharacterShadow(NamedTuple):
    kind: str
    opacity: float
    size: float


def shadow_of(obj: Object) -> CharacterShadow | None:
    """Only what moves has one."""
    own = next((each for each in map(settings, _lineage(obj)) if each.shadow != "NONE"), None)
    if own is None or role_of(obj) != "MOVING":
        return None
    return CharacterShadow(own.shadow, own.shadow_opacity, own.shadow_size)


def say_of(obj: Object) -> tuple[float, tuple[float, ...]]:
    """Its Detail and its Minimum Light. What a copy leaves as it is comes from its original."""
    holders = list(map(settings, _lineage(obj)))
    details, lights = [each.detail for each in holders], [each.minimum_light[:] for each in holders]
    return next((each for each in details if each != 1), 1), next(filter(any, lights), (0, 0, 0))


class Cast:
    """Which of some objects are there for the light, at each level of detail."""

    def __init__(self, objects: Iterable[Object]) -> None:
        self._levels: dict[str, set[int]] = {}
        objects = [*objects]
        for collection in set(filter(None, map(instanced_collection, objects))):
            objects += collection.all_objects
        objects = filter(has_surface, objects)
        for naming in (naming_of(obj) for obj in objects if role_of(obj) in SOLID_ROLES):
            self._levels.setdefault(naming.family, set()).add(naming.level)

    def level_of(self, obj: Object) -> int:
        """0 for the finest of its family."""
        _, family, level = naming_of(obj)
        return level if level > min(self._levels.get(family, [level])) else 0

    def casts(self, obj: Object, level: int = 0) -> bool:
        """On objects of that level. Each sees its own level of a family, or else the finest."""
        _, family, own = naming_of(obj)
        levels = self._levels.get(family, {own})
        is_solid = role_of(obj) in SOLID_ROLES
        return is_solid and own == (level if level in levels else min(levels))
