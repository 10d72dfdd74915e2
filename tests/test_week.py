"""A few of an artist's weeks. `python -m tests.week` plays as many fresh ones as you like."""

import itertools
import json

import pytest

from .week.runner import Runner
from .week.weeks import fresh_weeks

# Steps that do harm behind the journal's back, as a faulty add-on would.
SABOTAGE = """
import os
from tests.week.steps import our_step

@our_step(0)
def sabotage(how):
    crate, floor = bpy.data.objects["Crate"], bpy.data.objects["Floor"]
    if how == "move":
        crate.location.x += 0.01
    elif how == "unpaint":
        floor.data.attributes.remove(floor.data.attributes["Col"])
    elif how == "mislabel":  # As flat, while it goes on showing Gouraud colours
        floor["classic_shading_mode"] = 1
    elif how == "litter":
        crate["classic_shading_litter"] = 1
    elif how == "raise":
        bpy.app.handlers.frame_change_post.append(lambda *_: 1 / 0)
        bpy.context.scene.frame_set(1)
    elif how == "die":
        os._exit(1)
"""
FLOOR = 2


@pytest.mark.heavy
@pytest.mark.parametrize("of_a_painter", [False, True])
def test_seeded_weeks(of_a_painter):
    with Runner() as runner:
        for week in itertools.islice(fresh_weeks(1, of_a_painter), 4):
            fault = runner.play(week)
            assert fault is None, f"python -m tests.week --replay '{json.dumps(week)}'"


FOUND = {
    "two pieces of an instance are joined": (
        [True, "FLAT", False, True],
        [
            [2, "move_to_collection", [8], {"index": 1}],
            [7, "rebake", [], {}],
            [12, "join", [3, -1], {}],
        ],
    ),
    "a stand-in gets another object's modifiers": (
        [True, "GOURAUD", True, False],
        [[1, "link_data", [4, 3], {"what": "MODIFIERS"}], [2, "check_light", [], {}]],
    ),
    "a stand-in is moved into the collection that it shows": (
        [True, "GOURAUD", False, False],
        [
            [1, "parent", [6, 3], {}],
            [2, "move_to_collection", [4], {"index": 2}],
            [3, "add", [], {"shape": "CUBE"}],
        ],
    ),
    "a paste brings hidden objects, which the graph points to": (
        [True, "GOURAUD", True, False],
        [[1, "copy_and_paste", [5], {}]],
    ),
    "a copy outlives its original": (
        [True, "GOURAUD", False, True],
        [
            [3, "duplicate", [4], {}],
            [4, "delete", [5], {}],
            [5, "check_light", [], {}],
            [6, "reopen", [], {}],
        ],
    ),
    "a stand-in is left with no faces": (
        [True, "GOURAUD", False, False],
        [
            [10, "add_modifier", [-4], {"type": "WEIGHTED_NORMAL"}],
            [13, "delete", [6], {}],
            [14, "bake", [1], {"scope": "SCENE", "make_real": True}],
        ],
    ),
    "a stand-in's moved duplicate is all that is left of it": (
        [True, "FLAT", False, False],
        [
            [3, "duplicate", [-5], {}],
            [5, "delete", [-4], {}],
            [7, "bake", [-5], {"scope": "SCENE", "make_real": True}],
        ],
    ),
    "faces with no material join a stand-in": (
        [True, "FLAT", False, False],
        [[2, "delete", [2], {}], [3, "add", [], {"shape": "CONE"}], [6, "join", [-3, 5], {}]],
    ),
    "a join leaves two bakes of one name for a lit copy": (
        [True, "GOURAUD", True, True],
        [
            [3, "duplicate_linked", [0], {}],
            [4, "join", [1, 4], {}],
            [13, "bake", [0], {"scope": "SELECTED", "make_real": True}],
        ],
    ),
    "a join leaves two layers of paint of one name": (
        [True, "GOURAUD", False, False],
        [[2, "paint", [5], {"domain": "CORNER", "type": "BYTE_COLOR"}], [8, "join", [2, 4], {}]],
    ),
    "a duplicate is all that is left of an instance's copies": (
        [True, "GOURAUD", False, True],
        [[8, "duplicate", [-5], {}], [9, "join", [6, 2], {}]],
    ),
    "a cut ends on the edge of a live shadow": (
        [False, "GOURAUD", True, True],
        [
            [2, "delete", [-3], {}],
            [5, "join", [0, -2], {}],
            [10, "set_sampling", [], {"fitting": "REFINE"}],
            [11, "bake", [8], {"scope": "SELECTED", "make_real": True, "shading": "FLAT"}],
            [12, "show", [1], {"shading": "GOURAUD", "scope": "SCENE"}],
        ],
    ),
    "a stand-in with a parent is moved into the collection that it shows": (
        [True, "FLAT", True, False],
        [[3, "parent", [1, -5], {}], [4, "move_to_collection", [-1], {"index": 0}]],
    ),
    "a keyed metaball casts a shadow": (
        [True, "FLAT", True, False],
        [[9, "add", [], {"shape": "METABALL"}], [13, "keyframe", [4], {}]],
    ),
    "a join leaves blank alpha in a bake": (
        [False, "GOURAUD", False, True],
        [
            [1, "delete", [-1], {}],
            [8, "link", [], {"library": "Plain", "collection": False}],
            [10, "add", [], {"shape": "CUBE"}],
            [11, "join", [-5, -4], {}],
            [14, "rebake", [], {}],
        ],
    ),
}


@pytest.mark.heavy
@pytest.mark.parametrize("name", FOUND)
def test_weeks_that_once_went_wrong(saboteur, name):
    start, steps = FOUND[name]
    assert saboteur.play({"start": start, "steps": steps}) is None


@pytest.fixture(scope="module")
def saboteur():
    with Runner(prelude=SABOTAGE) as runner:
        yield runner


@pytest.mark.parametrize(
    ("how", "kind"),
    [
        ("not at all", None),
        ("move", "different matrix"),
        ("unpaint", "lost work"),
        ("litter", "leftover property"),
        ("raise", "traceback"),
        ("mislabel", "wrong light"),
        ("die", "crash"),
    ],
)
def test_the_oracle_notices_sabotage(saboteur, how, kind):
    steps = [
        [1, "paint", [FLOOR], {"domain": "POINT", "type": "FLOAT_COLOR"}],
        [2, "sabotage", [], {"how": how}],
    ]
    fault = saboteur.play({"start": [False, "GOURAUD", True], "steps": steps})
    assert (fault and fault.kind) == kind
