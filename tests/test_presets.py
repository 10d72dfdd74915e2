"""What the preset menus offer, and which node a material preset sets."""

from pathlib import Path
from types import SimpleNamespace

import bpy
import pytest

from classic_shading.ui import presets

from . import scenes as s

MATERIAL_PRESETS = sorted((presets.PRESET_ROOT / "presets/classic_shading/material").glob("*.py"))
SAVED_BY_FIRST_RELEASE = """import bpy
next(node.inputs for node in bpy.context.object.active_material.node_tree.nodes \
if "Shininess" in node.inputs)['Shininess'].default_value = 77.0
"""


class Layout:
    """Notes the buttons that Blender's own drawing code asks for."""

    def __init__(self):
        self.buttons = []

    def operator(self, idname, **look):
        self.buttons.append(SimpleNamespace(idname=idname, **look))
        return self.buttons[-1]

    def __getattr__(self, name):
        return lambda *_, **__: self


def buttons_of(name):
    menu = getattr(bpy.types, f"CLASSIC_SHADING_MT_{name}")
    members = {}
    for base in reversed(menu.__mro__):
        members |= {key: it for key, it in vars(base).items() if not key.startswith("__")}
    drawn = type("Drawn", (), members | {"layout": Layout(), "bl_idname": menu.__name__})()
    drawn.draw(bpy.context)
    return drawn.layout.buttons


@pytest.mark.parametrize("kind", ["look", "material"])
def test_rows_apply_and_only_the_users_own_presets_are_offered_for_removal(kind):
    s.select(s.cube(material=s.classic()))
    save = getattr(s.ops, f"add_{kind}_preset")
    assert not buttons_of(f"remove_{kind}_preset")
    save(name="My Own 1.5")
    rows = buttons_of(f"{kind}_presets")
    assert {it.idname for it in rows} == {"script.execute_preset"}
    (removal,) = buttons_of(f"remove_{kind}_preset")
    assert "My Own" in removal.text
    save(name=removal.name, remove_name=removal.remove_name)
    assert [it.text[:6] for it in rows if not Path(it.filepath).exists()] == ["My Own"]


@pytest.fixture
def crowded():
    """The real node comes after a user's group, a Classic Reflection node and an unused copy."""
    material = s.principled()
    s.select(s.cube(material=material))
    theirs = bpy.data.node_groups.new("Toon", "ShaderNodeTree")
    theirs.interface.new_socket("Shininess", socket_type="NodeSocketFloat")
    nodes = material.node_tree.nodes
    nodes.new("ShaderNodeGroup").node_tree = theirs
    s.ops.add_node(group="REFLECTION")
    s.ops.convert_materials()
    real = s.group_node(material)
    unused = s.configure(nodes.new("ShaderNodeGroup"), node_tree=real.node_tree)
    for link in [it for it in material.node_tree.links if it.from_node == real]:
        material.node_tree.links.new(unused.outputs[link.from_socket.name], link.to_socket)
    *others, last = (node.inputs["Shininess"] for node in nodes if "Shininess" in node.inputs)
    for socket in (*others, last):
        socket.default_value = 3
    assert (len(others), last.node) == (3, unused)
    return last, others


def test_a_material_preset_sets_only_the_node_that_is_shown(crowded):
    shown, others = crowded
    assert len(MATERIAL_PRESETS) > 10
    for path in MATERIAL_PRESETS:
        shown.default_value = 3
        s.apply_preset("material", bpy.path.display_name(path.name, title_case=False))
        assert shown.default_value != 3
        assert [it.default_value for it in others] == [3, 3, 3]


@pytest.mark.parametrize("is_from_first_release", [False, True])
def test_so_does_a_saved_one(crowded, is_from_first_release):
    shown, others = crowded
    shown.default_value = 77
    s.ops.add_material_preset(name="Mine")
    path = Path(bpy.utils.preset_find("Mine", "classic_shading/material"))
    if is_from_first_release:
        path.write_text(SAVED_BY_FIRST_RELEASE)
    shown.default_value = 3
    s.apply_preset("material", "Mine")
    path.unlink()
    assert [it.default_value for it in (shown, *others)] == [77, 3, 3, 3]


def test_a_material_that_is_not_converted_is_refused():
    s.select(s.cube(material=s.principled()))
    with pytest.raises(RuntimeError, match="no Classic Shading node"):
        s.apply_preset("material", "Matte")
