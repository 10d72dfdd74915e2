"""Adds morph targets of COLOR_0 to a glTF document, and the animation that plays them."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...lighting.arrays import Floats
from ...scene.timelines import Timeline
from .accessors import Accessors, Document

ROW_ATTRIBUTE = "_CLASSIC_SHADING_ROW"
_LONGEST_LOOP = 1200  # Letters. Styles that only meet later all start again there.


class Pose(NamedTuple):
    """One state of some lamps, which becomes a target."""

    timeline: Timeline
    offset: tuple[float, ...]  # From the timeline's mean colour
    weights: tuple[float, ...]  # At each of its steps


class Morph(NamedTuple):
    """Of one mesh."""

    first_row: int
    poses: tuple[Pose, ...]
    differences: Floats  # By row, pose and channel


def add_morphs(
    document: Document, accessors: Accessors, morphs: list[Morph], frames_a_second: float
) -> None:
    poses_of = {}
    starts = [morph.first_row for morph in morphs]
    for index, mesh in enumerate(document["meshes"]):
        for primitive in mesh["primitives"]:
            attributes = primitive["attributes"]
            # To get ours, the exporter was asked for all of the attributes that start so.
            own = {name: attributes.pop(name) for name in list(attributes) if name[0] == "_"}
            if ROW_ATTRIBUTE not in own:
                continue
            rows = accessors.read(own[ROW_ATTRIBUTE]).ravel().astype(np.int64)
            morph = morphs[np.searchsorted(starts, rows[0], "right") - 1]
            has_alpha = document["accessors"][attributes["COLOR_0"]]["type"] == "VEC4"
            differences = morph.differences[rows - morph.first_row]
            differences = np.pad(differences, ((0, 0), (0, 0), (0, int(has_alpha))))
            # three.js blends colours only in a mesh whose positions have targets too.
            still = accessors.add(np.zeros((len(rows), 3)), is_by_vertex=True)
            primitive["targets"] = [
                {"POSITION": still, "COLOR_0": accessors.add(each, is_by_vertex=True)}
                for each in differences.swapaxes(0, 1)
            ]
            mesh["weights"], poses_of[index] = [0] * len(morph.poses), morph.poses
    if poses_of:
        animation = _animation(document["nodes"], poses_of, accessors, frames_a_second)
        document.setdefault("animations", []).append(animation)


def _animation(
    nodes: list[dict[str, Any]],
    poses_of: dict[int, tuple[Pose, ...]],
    accessors: Accessors,
    frames_a_second: float,
) -> dict[str, Any]:
    frames, is_stepped = _frames({pose.timeline for poses in poses_of.values() for pose in poses})
    times, samplers = accessors.add(frames / frames_a_second), []

    @cache
    def sampler(poses: tuple[Pose, ...]) -> int:
        weights = [pose.timeline.at(frames, np.array(pose.weights)[:, None]) for pose in poses]
        output = accessors.add(np.hstack(weights).ravel())
        blend = "STEP" if is_stepped else "LINEAR"
        samplers.append({"input": times, "output": output, "interpolation": blend})
        return len(samplers) - 1

    channels = [
        {"sampler": sampler(poses_of[node["mesh"]]), "target": {"node": index, "path": "weights"}}
        for index, node in enumerate(nodes)
        if node.get("mesh") in poses_of
    ]
    return {"name": "Lamps", "channels": channels, "samplers": samplers}


def _frames(timelines: set[Timeline]) -> tuple[Floats, bool]:
    """Those that get a key, and whether the weights hold between them."""
    if keyed := [timeline for timeline in timelines if not timeline.is_style]:
        last = max(timeline.start + len(timeline.colors) for timeline in keyed)
        return np.arange(0, last, dtype=np.float64), False
    lengths = [len(timeline.colors) for timeline in timelines]
    letters = min(math.lcm(*lengths), max(_LONGEST_LOOP, *lengths))
    return np.arange(letters + 1) * next(iter(timelines)).step, True
