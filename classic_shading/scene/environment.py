"""What a scene's settings and camera mean to the equation."""

from bpy.types import Scene

from ..lighting.color import OVERFLOW_MODES, to_working
from ..lighting.equation import DOUBLING, TERMS, Environment
from ..lighting.expression import Scalar, Vector, saturate
from ..transport.settings import BakeSettings
from .reader import Reader
from .settings import settings

_ORTHOGRAPHIC = 1  # Camera.type as a number. Perspective is 0 and panoramic 2.


def uses_display_math(scene: Scene) -> bool:
    return bool(settings(scene).color_math == "DISPLAY")


def texture_gain_of(scene: Scene) -> float:
    chosen = settings(scene)
    return round(DOUBLING * float(chosen.exposure), 6) if chosen.double_texture else 1


def read_environment(
    reader: Reader, scene: Scene, stored: BakeSettings | None = None
) -> Environment:
    """Without a camera, the viewer looks down from infinitely far above, as OpenGL's does.

    A lighting set's `stored` settings take the place of the scene's.
    """
    chosen = stored or settings(scene)
    display_math = Scalar.of(chosen.color_math == "DISPLAY")

    def number(name: str) -> Scalar:
        if hasattr(stored, name):
            return Scalar.of(getattr(stored, name))
        return reader.setting(scene, f"classic_shading.{name}")

    def color(name: str) -> Vector:
        path = f"classic_shading.{name}"
        value = Vector(getattr(stored, name)) if stored else reader.setting_vector(scene, path)
        return to_working(value, display_math)

    depth = settings(scene).color_depth
    # Paths that start at `camera` follow the scene's camera through every change, markers too.
    projection = reader.number(scene, "camera.data.type", _ORTHOGRAPHIC)
    return Environment(
        scene_ambient=color("ambient"),
        use_sky=number("use_sky"),
        ground_ambient=color("ground_ambient"),
        shadow_strength=number("shadow_strength"),
        solo_term=Scalar.of(TERMS.index(chosen.solo_term)),
        overflow=Scalar.of(OVERFLOW_MODES.index(chosen.overflow)),
        display_math=display_math,
        camera_position=reader.vector(scene, "camera.matrix_world[3]"),
        camera_z_axis=reader.vector(scene, "camera.matrix_world[2]", (0, 0, 1)),
        distant_viewer=Scalar.of(chosen.viewer == "INFINITE"),
        orthographic=saturate(projection * (2 - projection)),
        no_highlights=Scalar.of(chosen.viewer == "NONE"),
        use_depth_cue=number("use_depth_cue") * (not chosen.depth_covers_texture),
        depth_color=color("depth_color"),
        depth_near=number("depth_near"),
        depth_far=number("depth_far"),
        depth_near_scale=number("depth_near_scale"),
        depth_far_scale=number("depth_far_scale"),
        double_texture=Scalar.of(round((texture_gain_of(scene) - 1) / (DOUBLING - 1), 6)),
        color_levels=Scalar.of(0 if depth == "FULL" else 2 ** int(depth)),
        headroom=number("headroom"),
    )
