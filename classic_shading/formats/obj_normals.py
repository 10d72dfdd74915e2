"""Rewrites the faces of an OBJ file whose normals Blender's importer would lose.

It keeps one of the faces that share all their vertices, and from 4.5 on dropping the others spoils
the normals around them. It takes all smoothing groups for one. From 4.5 on, once a file has any
normal, it smooths the faces that have none even under `s off`.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from math import dist

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Vectors = NDArray[np.float64]

_GAP = 2e-4  # Between two sides, as a share of the size of all that is two-sided
_GAP_IN_A_FACE = 0.01  # At most, so that a small pane in a large level stays thin
_MOST_BEND = 1.2  # As the distance between two unit normals: about 74 degrees
_LISTS = ("v", "vt", "vn")
_FACE = r"[ \t]*+f(?:[ \t]++[-+]?\d{1,18}+(?:/(?:[-+]?\d{1,18}+)?+){0,3}+)++[ \t]*+\n"
# Like lines are taken together, so that Python's loops stay short for a large file.
_RUN = re.compile(
    rf"(?:{_FACE})++(?P<faces>)|[ \t]*(?P<list>v[tn]?)[ \t].*\n(?:[ \t]*(?P=list)[ \t].*\n)*+|.*\n",
    re.ASCII,
)
_NO_DIRECTION = re.compile(r"(?i)\s*vn(?:(?:\s++[-+0.]*+(?:e[-+]?\d+)?)*+$|[^ni]*+(?:nan|inf))")


@dataclass
class _Corners:
    """The corners of all faces, in the file's order. Indices start at 1, and 0 is none."""

    face: Integers
    part: Integers  # The object
    group: Integers  # The smoothing group
    vertex: Integers
    uv: Integers
    normal: Integers

    def only(self, kept: Flags) -> "_Corners":
        return _Corners(*(column[kept] for column in vars(self).values()))

    def bounds(self) -> Integers:
        """Where each face starts, and where the last one ends."""
        return np.flatnonzero(np.diff(self.face, prepend=-1, append=-1))

    def following(self) -> Integers:
        bounds, following = self.bounds(), np.arange(1, len(self.face) + 1)
        following[bounds[1:] - 1] = bounds[:-1]
        return following


@dataclass
class _File:
    lists: dict[str, list[str]]  # The lines of each of `_LISTS`
    colors: str  # ZBrush's, eight digits for each vertex
    statements: list[str | range]  # All else, with the faces by their numbers
    corners: _Corners
    is_misread: bool  # By Blender, as it is written


@np.errstate(all="ignore")  # A face may have no area.
def keep_normals(text: str) -> tuple[str, int]:
    """The text for Blender, untouched if that will do, and how many faces lack a vertex."""
    file = _read(text)
    vertices, uvs, normals = (file.lists[name] for name in _LISTS)
    corners = file.corners
    broken = np.unique(corners.face[corners.vertex == 0])
    is_sound = ~np.isin(corners.face, broken)
    corners = corners.only(is_sound & (corners.vertex != corners.vertex[corners.following()]))
    corners = corners.only(np.bincount(corners.face)[corners.face] > 2)
    if not len(corners.face):
        return text, len(broken)

    repeats, backs = _twins(corners)
    corners = corners.only(~np.isin(corners.face, repeats))
    copies, originals = _lift(corners, backs, vertices) if backs else ([], [])
    is_usable = np.array([False, *(not _NO_DIRECTION.match(line) for line in normals)])
    lacking = ~is_usable[corners.normal]
    if lacking.any() and (normals or _groups_meet(corners)):
        made, chosen = _group_normals(corners, vertices + copies, lacking)
        corners.normal[lacking] = len(normals) + 1 + chosen
        normals = normals + [f"vn {x:.6f} {y:.6f} {z:.6f}" for x, y, z in made.tolist()]
    elif not (repeats or copies or file.is_misread):
        return text, len(broken)

    # An index cannot point ahead, so the lists go first.
    colors = [file.colors[8 * index - 8 : 8 * index] for index in originals]
    lines = [*vertices, *copies]
    lines += [f"#MRGB {color}" for color in re.findall(".{8,512}", file.colors + "".join(colors))]
    lines += [*uvs, *normals, *_write(file.statements, corners), ""]
    return "\n".join(lines), len(broken)


def _read(text: str) -> _File:
    lists: dict[str, list[str]] = {name: [] for name in _LISTS}
    statements: list[str | range] = []
    faces, states, colors = [], [], []
    groups = dict.fromkeys(("", "off", "null"), 0)
    count = part = group = 0
    for run in _RUN.finditer(text):
        if run["list"]:
            lists[run["list"]] += run[0][:-1].split("\n")
        elif run["faces"] is not None:
            size = run[0].count("\n")
            faces.append(run[0])
            states.append((size, part, group, *map(len, lists.values())))
            statements.append(range(count, count := count + size))
        else:
            line = run[0].strip()
            keyword, value = [*line.split(maxsplit=1), "", ""][:2]
            if keyword == "#MRGB":
                colors.append(value)
                continue
            if keyword == "o":
                part += 1
            elif keyword == "s":
                group = groups.setdefault(value.lower().lstrip("0"), len(groups))
                line = f"s {group}"
            elif keyword in ("l", "curv"):
                line = _from_the_start(line, len(lists["v"]))
            statements.append(line)

    face, indices = _indices("".join(faces))
    table = np.array(states, np.int64).reshape(-1, 6)
    run_of = np.repeat(np.arange(len(table)), table[:, 0])[face]
    is_misread = "on" in groups
    for column, (index, lines) in enumerate(zip(indices, lists.values(), strict=True)):
        so_far = table[run_of, 3 + column]
        is_misread |= bool(lines and ((index > so_far) | (index < -so_far)).any())
        index += np.where(index < 0, so_far + 1, 0)
        index[(index < 0) | (index > len(lines))] = 0
    corners = _Corners(face, table[run_of, 1], table[run_of, 2], *indices)
    return _File(lists, "".join(colors), statements, corners, is_misread)


def _from_the_start(line: str, count: int) -> str:
    """A line or a curve, without the indices that count back from the latest vertex."""
    words = line.split()
    first = 3 if words[0] == "curv" else 1  # A curve begins with the range of its parameter.
    rest = (
        re.sub(r"^-\d{1,18}", lambda index: str(count + 1 + int(index[0])), word)
        for word in words[first:]
    )
    return " ".join((*words[:first], *rest))


def _indices(faces: str) -> tuple[Integers, Integers]:
    """The face of each corner, and the rows of their vertices, UVs and normals as written."""
    data = faces.replace("//", "/0/").encode()
    numbers = np.fromstring(data.translate(bytes.maketrans(b"f/", b"  ")), np.int64, sep=" ")
    characters = np.frombuffer(data, np.uint8)
    is_gap = (characters <= ord(" ")) | (characters == ord("/")) | (characters == ord("f"))
    before = np.flatnonzero(is_gap[:-1] & ~is_gap[1:])  # The character before each number
    is_vertex = characters[before] != ord("/")
    firsts, corner = np.flatnonzero(is_vertex), np.cumsum(is_vertex) - 1
    indices = np.zeros((5, len(firsts)), np.int64)  # With room for what stray slashes add
    indices[np.arange(len(numbers)) - firsts[corner], corner] = numbers
    return np.searchsorted(np.flatnonzero(characters == ord("\n")), before[firsts]), indices[:3]


def _twins(corners: _Corners) -> tuple[list[int], dict[int, int]]:
    """Of the faces on an earlier one's vertices: the repeats, and which side each other one is."""
    bounds = corners.bounds()
    # Twins have the same sum of random numbers, which spares Python a look at all the others.
    marks = np.random.default_rng(0).integers(2**62, size=corners.vertex.max() + 1)
    sums = np.add.reduceat(marks[corners.vertex], bounds[:-1]) + corners.part[bounds[:-1]]
    _, alike, counts = np.unique(sums, return_inverse=True, return_counts=True)
    repeats, backs = [], {}
    known: dict[tuple[int, frozenset[int]], list[set[tuple[int, int]]]] = {}
    for index in np.flatnonzero(counts[alike] > 1):
        start, end = bounds[index : index + 2]
        face, ring = int(corners.face[start]), corners.vertex[start:end].tolist()
        sides = known.setdefault((corners.part[start], frozenset(ring)), [])
        if (edges := set(pairwise([*ring, ring[0]]))) in sides:
            repeats.append(face)
            continue
        if sides:
            backs[face] = len(sides)
        sides.append(edges)
    return repeats, backs


def _lift(
    corners: _Corners, backs: dict[int, int], vertices: list[str]
) -> tuple[list[str], list[int]]:
    """Moves the backs to vertices of their own. Returns their lines, and what each is a copy of.

    They lie a hair off the fronts, or else the unlit side would show through in black blotches.
    """
    is_back = np.isin(corners.face, list(backs))
    lifted = corners.only(is_back)
    points = np.array([_position(vertices[index - 1]) for index in lifted.vertex.tolist()])
    normals, bounds = _face_normals(lifted, points), lifted.bounds()
    sizes = np.maximum.reduceat(np.abs(points[lifted.following()] - points), bounds[:-1]).max(1)
    gaps = np.minimum(_GAP * np.ptp(points, axis=0).max(), _GAP_IN_A_FACE * sizes)
    moved = points + normals * np.repeat(gaps, np.diff(bounds))[:, None]
    lines: list[str] = []
    originals, chosen = [], []
    copies: dict[tuple[int, int], list[tuple[int, list[float]]]] = {}
    for face, vertex, normal, point in zip(
        lifted.face.tolist(), lifted.vertex.tolist(), normals.tolist(), moved.tolist(), strict=True
    ):
        # Neighbours stay joined, if the copy has moved in a direction that suits both.
        known = copies.setdefault((vertex, backs[face]), [])
        copy = next((index for index, way in known if dist(way, normal) < _MOST_BEND), 0)
        if not copy:
            lines.append(" ".join(["v", *map(str, point), *vertices[vertex - 1].split()[4:]]))
            originals.append(vertex)
            known.append((copy := len(vertices) + len(lines), normal))
        chosen.append(copy)
    corners.vertex[is_back] = chosen
    return lines, originals


def _numbered(first: Integers, second: Integers) -> Integers:
    """A small number for each distinct pair."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _groups_meet(corners: _Corners) -> bool:
    smooth = corners.only(corners.group > 0)
    if not np.diff(smooth.group).any():
        return False
    points = _numbered(smooth.vertex, smooth.part)
    return bool(_numbered(points, smooth.group).max() > points.max())


def _fans(corners: _Corners) -> Integers:
    """One number for the corners at a vertex that no hard edge parts."""
    following, own = corners.following(), np.arange(len(corners.face))
    points = _numbered(_numbered(corners.vertex, corners.part), corners.group)
    edges, reverses = points * len(own) + points[following], points[following] * len(own) + points
    order = np.argsort(edges)
    across = order[np.searchsorted(edges, reverses, sorter=order) % len(own)]
    step = np.where((edges[across] == reverses) & (corners.group > 0), following[across], own)
    # Walk round each vertex in doubling strides: an open fan ends, and a closed one has a least.
    least = own
    for _ in range(int(np.bincount(points).max()).bit_length()):
        least, step = np.minimum(least, least[step]), step[step]
    return least[step]


def _position(line: str) -> list[float]:
    try:
        return [float(word) for word in [*line.split(), "0", "0", "0"][1:4]]
    except ValueError:
        return [0.0, 0.0, 0.0]


def _unit(vectors: Vectors) -> Vectors:
    lengths: Vectors = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.nan_to_num(vectors / lengths)


def _face_normals(corners: _Corners, points: Vectors) -> Vectors:
    """At each corner."""
    bounds = corners.bounds()
    spokes = points - np.repeat(points[bounds[:-1]], np.diff(bounds), axis=0)
    areas = np.add.reduceat(np.cross(spokes, spokes[corners.following()]), bounds[:-1])
    return np.repeat(_unit(areas), np.diff(bounds), axis=0)


def _group_normals(
    corners: _Corners, vertices: list[str], wanted: Flags
) -> tuple[Vectors, Integers]:
    """The normals that smoothing groups imply, and which of them each wanted corner has."""
    points = np.array([_position(line) for line in vertices])[corners.vertex - 1]
    following = corners.following()
    # Weighted by angle, as Blender's own are.
    leaving = _unit(points[following] - points)
    angles = np.empty(len(points))
    angles[following] = np.arccos(np.clip(-(leaving * leaving[following]).sum(axis=1), -1, 1))
    fans, sums = _fans(corners), np.zeros_like(points)
    np.add.at(sums, fans, _face_normals(corners, points) * angles[:, None])
    used, chosen = np.unique(fans[wanted], return_inverse=True)
    return _unit(sums[used]), chosen


def _write(statements: list[str | range], corners: _Corners) -> list[str]:
    columns = (column.tolist() for column in (corners.vertex, corners.uv, corners.normal))
    words = [
        f"{vertex}/{uv or ''}/{normal or ''}".rstrip("/")
        for vertex, uv, normal in zip(*columns, strict=True)
    ]
    bounds = corners.bounds()
    spans = zip(corners.face[bounds[:-1]].tolist(), pairwise(bounds.tolist()), strict=True)
    faces = {face: "f " + " ".join(words[start:end]) for face, (start, end) in spans}
    lines: list[str] = []
    for statement in statements:
        if isinstance(statement, str):
            lines.append(statement)
        else:
            lines += filter(None, map(faces.get, statement))
    return lines
