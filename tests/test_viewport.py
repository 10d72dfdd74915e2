"""The user's own view comes back after Clear and Restore."""

import bpy
import pytest

from classic_shading.ui import viewport

from . import scenes as s

OWN = ("SOLID", "MATCAP", "RANDOM")
BAKE_VIEW = ("SOLID", "FLAT", "VERTEX")
FACTORY = ("SOLID", "STUDIO", "MATERIAL")
NAMES = ("type", "light", "color_type")


@pytest.fixture(autouse=True)
def box(scene, monkeypatch):
    """Without a window the add-on leaves views alone, though Blender has them all the same."""
    monkeypatch.setattr(viewport, "_is_watched", lambda: True)
    s.light()
    s.select(obj := s.cube())
    set_view(OWN)
    return obj


def shading(screen="Layout"):
    areas = bpy.data.screens[screen].areas
    return next(it for it in areas if it.type == "VIEW_3D").spaces.active.shading


def view(screen="Layout"):
    return tuple(getattr(shading(screen), name) for name in NAMES)


def set_view(values, screen="Layout"):
    s.configure(shading(screen), **dict(reversed(list(zip(NAMES, values, strict=True)))))


def has_record():
    return shading().is_property_set("classic_shading_record")


@pytest.mark.parametrize("operator", ["clear", "restore"])
@pytest.mark.parametrize("own", [OWN, ("MATERIAL", "STUDIO", "OBJECT")])
def test_it_comes_back_after_several_bakes_and_reopening(tmp_path, operator, own):
    set_view(own)
    s.ops.bake()
    s.ops.rebake()
    bpy.ops.wm.open_mainfile(filepath=s.save(tmp_path / "baked.blend"), load_ui=True)
    s.ops.bake()
    assert (view(), has_record()) == (BAKE_VIEW, True)
    getattr(s.ops, operator)()
    assert (view(), has_record()) == (own, False)


def test_what_the_user_has_changed_since_is_theirs():
    s.ops.bake()
    shading().color_type = "TEXTURE"
    s.ops.clear()
    assert view() == ("SOLID", "MATCAP", "TEXTURE")
    s.ops.bake()
    shading().light = "STUDIO"
    s.ops.bake()
    s.ops.show()
    shading().type = "RENDERED"
    s.ops.restore()
    assert view() == ("RENDERED", "STUDIO", "TEXTURE")


def test_material_preview_stays_while_anything_is_shown(box):
    s.ops.show()
    s.select(s.cube("Other"))
    s.ops.bake()
    assert view() == BAKE_VIEW
    s.ops.clear()
    assert view() == ("MATERIAL", *OWN[1:])
    s.ops.show()
    s.ops.restore()
    assert view() == ("MATERIAL", *OWN[1:])
    s.select(box)
    s.ops.restore()
    assert (view(), has_record()) == (OWN, False)


def test_other_workspaces_are_left_alone():
    set_view(BAKE_VIEW, "Modeling")
    s.ops.bake()
    s.ops.clear()
    assert (view(), view("Modeling")) == (OWN, BAKE_VIEW)


def test_a_user_who_works_in_flat_and_attribute_keeps_it():
    set_view(BAKE_VIEW)
    for operator in (s.ops.bake, s.ops.rebake, s.ops.restore, s.ops.clear, s.ops.restore):
        operator()
        assert view() == BAKE_VIEW


def test_a_painters_view_is_not_taken_for_ours(box):
    s.paint(box, "Col", (1, 0, 0, 1))
    set_view(BAKE_VIEW)
    s.ops.restore()
    assert view() == BAKE_VIEW


@pytest.mark.parametrize(
    ("earlier", "now"),
    [
        (["bake"], ["clear"]),
        (["bake"], ["restore"]),
        (["bake"], ["rebake", "clear"]),
        (["bake"], ["show", "restore"]),
        (["bake", "clear"], ["restore"]),
    ],
)
def test_a_view_left_by_the_first_release_gets_blenders_defaults(earlier, now):
    for name in earlier:
        getattr(s.ops, name)()
    shading().property_unset("classic_shading_record")
    set_view(BAKE_VIEW)
    for name in now:
        getattr(s.ops, name)()
    assert (view(), has_record()) == (FACTORY, False)


def test_an_engine_without_material_preview_is_no_obstacle(scene):
    scene.render.engine = "BLENDER_WORKBENCH"
    s.ops.show()
    s.ops.restore()
    assert view() == OWN


def test_a_script_without_a_window_changes_no_view(monkeypatch):
    monkeypatch.undo()
    s.ops.bake()
    s.ops.show()
    assert (view(), has_record()) == (OWN, False)
