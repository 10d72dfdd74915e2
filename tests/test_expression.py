"""Random formulas through every back end, against the same arithmetic in plain Python."""

import math

import bpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from classic_shading.lighting import color
from classic_shading.lighting import expression as e
from classic_shading.lighting.arrays import BLOCK_SIZE, Kernel, vector_inputs
from classic_shading.nodes.drivers import Variable, drive
from classic_shading.nodes.tree import Tree

from . import scenes as s

OPERATIONS = [
    (lambda a, b: a + b,) * 2,
    (lambda a, b: a - b,) * 2,
    (lambda a, b: a * b,) * 2,
    (lambda a, b: a / (1 + b * b),) * 2,
    (e.minimum, min),
    (e.maximum, max),
    (lambda a, b: e.power(2 + e.cos(a), e.sin(b)), lambda a, b: (2 + math.cos(a)) ** math.sin(b)),
    (lambda a, b: e.select(a > b, a, b), max),
]
numbers = st.sampled_from([0.0, 1.0, -1.0, 0.5, -0.25, 1.75])
formulas = st.recursive(
    st.sampled_from("xy") | numbers,
    lambda inner: st.tuples(st.sampled_from(OPERATIONS), inner, inner),
    max_leaves=5,
)


def work_out(formula, variables, side):
    """Side 0 traces the formula, and side 1 computes it in Python."""
    if isinstance(formula, tuple):
        operation, *operands = formula
        return operation[side](*(work_out(it, variables, side) for it in operands))
    if isinstance(formula, str):
        return variables[formula]
    return formula if side else e.Scalar.of(formula)


def by_numpy(formula, x, y):
    traced = work_out(formula, {name: e.Scalar.input(name) for name in "xy"}, 0)
    return Kernel([traced])({"x": np.float32([x]), "y": np.float32([y])}, 1)[0, 0]


def by_driver(formula, x, y):
    source, target = s.link("Source", None, (x, y, 0)), s.link("Target", None)
    inputs = {n: e.Scalar.input(Variable(source, f"location[{i}]")) for i, n in enumerate("xy")}
    drive(target.driver_add("location", 0), work_out(formula, inputs, 0), is_new=True)
    assert target.animation_data.drivers[0].driver.is_simple_expression
    return s.evaluated(target).location.x


def by_nodes(formula, x, y):
    tree = Tree(bpy.data.node_groups.new("Formula", "GeometryNodeTree"))
    mesh = tree.declare("Geometry", "NodeSocketGeometry")
    at_x, at_y, _ = e.Vector.input(tree.node("GeometryNodeInputPosition").outputs[0])
    inputs = {0: mesh, "Name": "result", "Value": work_out(formula, {"x": at_x, "y": at_y}, 0)}
    stored = tree.node("GeometryNodeStoreNamedAttribute", inputs)
    tree.output("geometry", stored.outputs[0], "NodeSocketGeometry")
    tree.finish()
    obj = s.mesh_object([(x, y, 0)], [])
    obj.modifiers.new("Formula", "NODES").node_group = tree.group
    return s.evaluated(obj).data.attributes["result"].data[0].value


@pytest.mark.parametrize("back_end", [by_numpy, by_driver, by_nodes])
@given(formula=formulas, x=numbers, y=numbers)
def test_back_end_computes_the_formula(back_end, formula, x, y):
    expected = work_out(formula, {"x": x, "y": y}, 1)
    assert back_end(formula, x, y) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_a_term_times_zero_is_folded_away():
    assert (e.power(e.Scalar.input("x"), 5) * 0 + 2).value == 2


def test_a_formula_cannot_branch():
    with pytest.raises(TypeError, match="select"):
        bool(e.Scalar.input("x") > 0)


def test_a_kernel_handles_a_last_short_block():
    values = np.arange(2 * BLOCK_SIZE + 5, dtype=np.float32)
    x = e.Scalar.input("x")
    result = Kernel([x * 2, x, x * 2 + 1, x * 2])({"x": values}, len(values))
    np.testing.assert_array_equal(result, [values * 2, values, values * 2 + 1, values * 2])


def limited(rgb, mode):
    traced = color.limit(e.Vector.input("c"), e.Scalar.of(color.OVERFLOW_MODES.index(mode)))
    return Kernel(traced.parts)(vector_inputs("c", np.float32(rgb)[:, None]), 1)[:, 0]


@given(st.lists(st.floats(0.015625, 100, width=32), min_size=3, max_size=3))
def test_overflow(rgb):
    np.testing.assert_allclose(limited(rgb, "CLAMP"), np.minimum(rgb, 1))
    np.testing.assert_allclose(limited(rgb, "NORMALIZE"), np.divide(rgb, max(*rgb, 1)), rtol=1e-6)
    np.testing.assert_allclose(limited(rgb, "LOG"), np.log1p(rgb) / (1 + np.log1p(rgb)), atol=1e-6)
    np.testing.assert_allclose(limited(rgb, "NONE"), rgb)
