"""Has the integrator light each probe of a grid."""

from dataclasses import replace

import numpy as np

from ...lighting.arrays import Floats, Kernel, vector_inputs
from ...lighting.expression import WHITE, ZERO, Vector
from ...lighting.grid import LAMPS, Probe
from ...lighting.world import basis
from ...transport.integrator import Integrator
from ...transport.materials import MaterialTable
from ...transport.points import PointSet, RayOrigins, ShadingPoints
from ...transport.scene import Lamp
from ...transport.settings import BakeSettings
from ...transport.vectors import frames, lengths, runs, safe_heights, units
from ...transport.workers import Job, Result, translated
from .lattice import Grid, Lattice
from .surroundings import look_round

_GOLDEN = (1 + 5**0.5) / 2
_NORMALS = units(  # An icosahedron's corners, which are enough for polynomials of degree 2
    np.array(
        [np.roll((0, a, b * _GOLDEN), turn) for turn in range(3) for a in (-1, 1) for b in (-1, 1)],
        np.float32,
    )
)
_RAYS_TO_A_NORMAL = 1 / 8  # Of Ray Samples
_PROBES_AT_ONCE = 16384
_FURTHER = 1.25  # Times its distance, where a lamp's falloff is measured
_TO_A_SUN = 1e4  # Spacings
_DARK = 1e-4
_NO_OWNER = 0
_WHITE = MaterialTable([MaterialTable.matte_white().terms[0] | {"ambient": WHITE}], [{}])
_BASIS = Kernel(basis(Vector.input("normal"), []))


def smooth_terms(normals: Floats) -> Floats:
    """By normal and term."""
    return _BASIS(vector_inputs("normal", np.ascontiguousarray(normals.T)), len(normals)).T


def for_a_grid(chosen: BakeSettings) -> BakeSettings:
    """A material, the viewer and the overflow have their say when an object is lit from it."""
    fitted = replace(chosen, sampling="FIT", triangle_budget=1, keep_cuts=False, viewer="NONE")
    return replace(fitted.unfinished(), solo_term="ALL", headroom=1)


def sample_grid(integrator: Integrator, lattice: Lattice, lamps: list[Lamp]) -> Job[Grid]:
    """Other lamps than these give only their bounces. It yields the probes that it has done."""
    places, scene = lattice.places(), integrator.scene
    survey = np.arange(min(len(places), 1024) * len(_NORMALS))
    everywhere = _origins(
        places[survey * len(places) // len(survey)], np.resize(_NORMALS, (len(survey), 3))
    )
    yield from _uncounted(integrator.solve_radiosity(everywhere))
    no_lamps = integrator.relit(replace(scene, lamps=[]), integrator.outputs)
    no_lamps.radiosities = integrator.radiosities
    alone = replace(integrator.settings, bounces=0, use_occlusion=False, use_world_light=False)
    alone = replace(alone, ambient=(0, 0, 0), use_sky=False)
    environment = replace(scene.environment, scene_ambient=ZERO, ground_ambient=ZERO)
    unlit = replace(scene, environment=environment, sky=None, materials=None)
    each_lamp = [integrator.relit(replace(unlit, lamps=[lamp]), [alone]) for lamp in lamps]
    parts = []
    for run in runs(len(places), _PROBES_AT_ONCE):
        parts.append((yield from _uncounted(_probes(places[run], lattice, no_lamps, each_lamp))))
        yield run.stop - run.start
    return Grid(lattice, np.concatenate(parts), integrator.settings.is_encoded)


def _uncounted(job: Job[Result]) -> Job[Result]:
    return translated(job, lambda _: 0)


def _probes(
    places: Floats, lattice: Lattice, no_lamps: Integrator, each_lamp: list[Integrator]
) -> Job[Floats]:
    seen = yield from look_round(
        places, lattice.spacing, no_lamps.scenery.casters, no_lamps.workers
    )
    at_normals = yield from _smooth_light(no_lamps, places)
    lamps = np.zeros((len(places), LAMPS, 3, 3), np.float32)  # A place, a colour and a falloff
    for integrator in each_lamp:
        lamp, rest = yield from _lamp_light(integrator, places, lattice.spacing)
        lamps = np.concatenate([lamps, lamp[:, None]], axis=1)
        order = np.argsort(-lamps[:, :, 1].sum(axis=2), axis=1, kind="stable")
        lamps = np.take_along_axis(lamps, order[..., None, None], axis=1)
        lamps, (place, color, _) = lamps[:, :LAMPS], lamps[:, LAMPS].swapaxes(0, 1)
        at_normals += rest + (units(place) @ _NORMALS.T).clip(0)[..., None] * color[:, None]
    smooth = np.linalg.pinv(smooth_terms(_NORMALS)) @ at_normals
    # A room whose faces point outwards is all backs too, but it has a lamp.
    is_open = ~seen.sees_backs | (lamps[:, 0, 1].max(axis=1) > _DARK)
    falloffs, openness = lamps[:, None, :, 2, 0], np.tile(is_open[:, None, None], 3)
    probe = Probe(smooth, lamps[:, :, 0], lamps[:, :, 1], seen.walls, falloffs, openness)
    return np.concatenate(probe, axis=1, dtype=np.float32)


def _origins(places: Floats, normals: Floats) -> RayOrigins:
    return RayOrigins(places, normals, safe_heights(places, 1))


def _smooth_light(integrator: Integrator, places: Floats) -> Job[Floats]:
    """By probe and normal."""
    origins = _origins(places.repeat(len(_NORMALS), axis=0), np.tile(_NORMALS, (len(places), 1)))
    points = PointSet(
        [ShadingPoints(_NO_OWNER, origins.anchors, origins.normals, 0)], _WHITE, origins
    )
    rays = max(int(integrator.settings.ray_samples * _RAYS_TO_A_NORMAL), 4)
    smooth = yield from integrator.smooth_light(origins, np.zeros(len(origins), bool), rays)
    light = yield from integrator.sample(points, smooth=smooth, is_decoded=False)
    return light[0, :, :3].reshape(len(places), -1, 3)


def _lamp_light(
    integrator: Integrator, places: Floats, spacing: float
) -> Job[tuple[Floats, Floats]]:
    """Fits a + b N.L + c max(N.L, 0) to three normals, which share their shadow rays.

    It gives c as a probe holds a lamp, and the rest by normal: that is the lamp's ambient light,
    and what a large lamp sends past the horizon.
    """
    offsets = _offsets_to(integrator.scene.lamps[0], places, spacing)
    towards, count = units(offsets), len(places)
    normals = np.vstack([towards, frames(towards)[0].T, -towards, towards])
    further = places - offsets * np.float32(
        (_FURTHER - 1) * (integrator.scene.lamps[0].kind.type != "SUN")
    )
    positions = np.vstack([places, places, places, further])
    by_probe = np.arange(4 * count).reshape(4, -1).T.ravel()
    part = ShadingPoints(_NO_OWNER, positions[by_probe], normals[by_probe], 0)
    points = PointSet([part], _WHITE, _origins(places, towards), np.arange(count).repeat(4))
    light = yield from integrator.sample(points, is_decoded=False)
    facing, aside, away, beyond = light[0, :, :3].reshape(count, 4, 3).swapaxes(0, 1)
    slope = aside - away
    color = (facing - aside - slope).clip(0)
    ratios = np.maximum((facing - away).sum(axis=1), 1e-20) / np.maximum(
        (beyond - away).sum(axis=1), 1e-20
    )
    falloffs = (np.log(ratios) / np.log(_FURTHER)).clip(0, 3)
    rest = aside[:, None] + (towards @ _NORMALS.T)[..., None] * slope[:, None]
    return np.stack([offsets, color, np.tile(falloffs[:, None], 3)], axis=1).astype(
        np.float32
    ), rest


def _offsets_to(lamp: Lamp, places: Floats, spacing: float) -> Floats:
    if lamp.kind.type == "SUN":
        direction = units(np.array([lamp.linear.z_axis.numbers()], np.float32))
        return np.tile(direction * np.float32(_TO_A_SUN * spacing), (len(places), 1))
    offsets: Floats = np.array(lamp.linear.position.numbers(), np.float32) - places
    offsets[lengths(offsets) == 0] = 1e-6 * spacing
    return offsets
