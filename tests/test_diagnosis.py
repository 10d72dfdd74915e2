"""Why Is It Black?"""

import bpy
import pytest

from classic_shading.cli import loading
from classic_shading.messages import Report
from classic_shading.versions import set_world_color

from . import scenes as s
from .conftest import MODELS


@pytest.fixture
def findings(reports):
    def find():
        reports.clear()
        s.ops.diagnose(scope="SCENE")
        return " ".join(reports)

    return find


def test_nothing_is_wrong_with_a_ball_a_floor_or_a_room(findings):
    s.light(location=(0, 0, 3))
    s.sphere()
    s.grid().data.flip_normals()
    s.room(scale=(5, 5, 5))
    assert findings() == ""


@pytest.mark.parametrize("flipped", [[3, 17], range(128)])
def test_inward_faces_are_selected(findings, flipped):
    s.light()
    mesh = s.sphere().data
    for index in flipped:
        mesh.polygons[index].flip()
    assert f'"Sphere": {len(flipped)} faces pointing inwards' in findings()
    assert [face.index for face in mesh.polygons if face.select] == list(flipped)


def test_lights(findings):
    s.sphere()
    assert "renders no light" in findings()
    s.light(name="Dim", energy=0.01)
    s.light(name="Short", use_custom_distance=True, cutoff_distance=1)
    s.light("SPOT", name="Away", target=(9, -9, 9))
    s.light(name="Good")
    found = findings()
    for name, cause in (
        ("Dim", "it is too weak"),
        ("Short", "its Custom"),
        ("Away", "it points past"),
    ):
        assert f'"{name}" is out of reach: {cause}' in found
    assert "Good" not in found


def test_a_flat_mesh_that_was_asked_for_gouraud(findings):
    s.light()
    s.sphere(smooth=False)
    assert findings() == ""
    s.ops.show(shading="GOURAUD", scope="SCENE")
    assert "Shade Smooth" in findings()


def test_the_selection_stays_as_it_is_in_edit_mode(findings):
    s.light("SUN", (0, 0, 1))
    s.select(floor := s.grid(cuts=7))
    ring = [16, 17, 18, 23, 25, 30, 31, 32]
    for index in ring:
        floor.data.polygons[index].flip()
    floor.data.update()
    assert "8 faces pointing inwards" in findings()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.object.mode_set(mode="OBJECT")
    assert [face.index for face in floor.data.polygons if face.select] == ring


def test_a_room_that_was_never_flipped(findings):
    s.cube("Room", scale=(4, -4, 2))
    s.camera((1, 1, 0))
    lamp = s.light(location=(0, 0, 1))
    assert 'Light "Point" is inside "Room"' in findings()
    lamp.location.z = 9
    assert '"Room" has the camera inside it' in findings()


def test_a_set_is_judged_by_its_own_lights(findings):
    s.light()
    bpy.data.collections.new("Night")
    s.baked(s.grid(), lights="Night")
    assert 'Collection "Night" renders no light' in findings()


def glowing_panel():
    bpy.data.lights["Sun"].energy = 0
    s.grid(
        "Panel",
        s.principled("Neon", Emission_Color=(1, 1, 1), Emission_Strength=5),
        size=0.5,
        location=(0, 0, 1),
    )


def bright_world():
    bpy.data.objects.remove(bpy.data.objects["Sun"])
    bpy.context.scene.world = bpy.data.worlds.new("Sky")
    set_world_color(bpy.context.scene.world, (1, 1, 1))


def black_paint():
    floor = bpy.data.objects["Floor"]
    socket = s.node_of_type(floor.active_material, "BSDF_DIFFUSE").inputs[0]
    s.plug(floor.active_material, "ShaderNodeVertexColor", socket, layer_name="Soot")
    s.paint(floor, "Soot", (0, 0, 0, 1))


def linked_elsewhere():
    receivers = bpy.data.collections.new("Receivers")
    receivers.objects.link(s.cube(size=0.1, location=(9, 0, 0)))
    bpy.data.objects["Sun"].light_linking.receiver_collection = receivers


def fog():
    s.camera((0, 0, 90))
    bpy.context.scene.classic_shading.use_depth_cue = True


CAUSES = {
    '"Sun" is blocked by "Lid"': lambda: s.grid("Lid", size=3, location=(0, 0, 1)),
    '"Sun" is behind these faces': lambda: s.aim(bpy.data.objects["Sun"], (0, 0, 1)),
    "colour or diffuse share is zero": lambda: s.configure(
        bpy.data.lights["Sun"], diffuse_factor=0
    ),
    "by light linking": linked_elsewhere,
    'material "Matte" is black': lambda: s.set_inputs(
        s.node_of_type(bpy.data.materials["Matte"], "BSDF_DIFFUSE"), {"Color": (0, 0, 0)}
    ),
    'the paint in "Soot"': black_paint,
    'the glow of "Neon"': glowing_panel,
    'World "Sky" gives light too': bright_world,
    "Depth Cue": fog,
}


@pytest.mark.parametrize("cause", CAUSES)
def test_it_names_what_keeps_a_floor_dark(scene, findings, cause):
    scene.classic_shading.use_shadows = True
    s.light("SUN", (0, 0, 1))
    s.grid("Floor", s.matte())
    assert findings() == ""
    CAUSES[cause]()
    assert cause in findings().partition('"Floor" is dark')[2]


def test_a_black_bake_says_so_and_a_stale_one_is_named(scene, findings, reports):
    sun, floor = s.light("SUN", (0, 0, -1)), s.grid()
    s.camera()
    s.baked(floor)
    assert any("nearly black" in it for it in reports)
    s.aim(sun, (0, 0, -1))
    assert "Rebake All" in findings()
    reports.clear()
    s.ops.rebake()
    assert not reports


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("level_pandora/pandora.obj", ""),
        ("max_house/regr01.obj", ""),
        # Two bricks float before its wall, and face that.
        ("../hard-models/low_poly_shop/building_A.gltf", '"building_A": 4 faces'),
    ],
)
def test_no_false_alarm_on_a_public_model(findings, name, expected):
    if not (MODELS / name).exists():
        pytest.skip("no shared models")
    loading.load(MODELS / name, True, "Y", Report())
    s.light("SUN", (0.45, -0.35, 0.8), energy=3)
    assert findings().partition(" pointing inwards")[0] == expected
