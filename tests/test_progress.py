"""What a bake shows while it runs: its picture, and the time that is left."""

import bpy
import numpy as np

from classic_shading.bake.countdown import Countdown
from classic_shading.bake.job import bake_in_steps
from classic_shading.bake.lighting import Audience
from classic_shading.bake.options import Options
from classic_shading.messages import Report

from . import scenes as s
from .references.looking import rendered_meshes
from .relighting import yard
from .remodelling import named


def test_a_bake_shows_its_picture_and_can_be_kept_early():
    yard(triangle_budget=8, ambient=(0, 0, 0))
    named("Floor").data.materials[0] = material = s.principled()
    base = s.node_of_type(material, "BSDF_PRINCIPLED").inputs["Base Color"]
    s.plug(material, "ShaderNodeTexImage", base, image=s.image([[(0, 1, 0)]]))
    audience, sizes, shares = Audience(), [], []
    asked = dict.fromkeys(rendered_meshes(), Options(make_real=True))
    for done in bake_in_steps(bpy.context, asked, Report(), audience=audience):
        shares.append(done)
        if audience.can_keep() and not audience.is_hurried and (picture := audience.picture()):
            corners, shown = picture
            sizes.append(len(corners))
            audience.is_hurried = sizes[-1] > 1.2 * sizes[0]
    on_the_floor = shown[np.abs(corners[..., 2]).max(axis=1) < 1e-5]
    assert on_the_floor[..., 0].max() == 0 < on_the_floor[..., 1].mean()
    assert shares == sorted(shares)
    assert sizes[0] < sum(len(it.data.loop_triangles) for it in rendered_meshes()) < 4 * sizes[0]


def test_the_time_left_leaves_pauses_out():
    times = iter((0, 1, 10, 500, 510, 600))
    countdown = Countdown(lambda: next(times))
    assert [countdown.text(done) for done in (0.01, 0.25)] == ["1%", "25%, 30 s left"]
    countdown.skip_pause()
    assert [countdown.text(done) for done in (0.5, 0.25)] == ["50%, 20 s left", "25%, 6 min left"]
