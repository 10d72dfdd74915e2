"""Has the integrator light each probe of a grid."""

from dataclasses import replace

import numpy as np

from ...lighting.arrays import Floats, Kernel, vector_inputs
from ...lighting.expression import Vector
from ...lighting.grid import LAMPS, Probe
from ...lighting.world import basis
from ...transport.integrator import Integrator
from ...transport.scene import Lamp
from ...transport.settings import BakeSettings
from ...transport.vectors import runs, units
from ...transport.workers import Job, Result, translated
from .lamps import Held, LampSampler
from .lattice import Grid, Lattice
from .surroundings import look_round
from .white_points import origins_at, white_points

_GOLDEN = (1 + 5**0.5) / 2
_NORMALS = units(  # An icosahedron's corners, which are enough for polynomials of degree 2
    np.array(
        [np.roll((0, a, b * _GOLDEN), turn) for turn in range(3) for a in (-1, 1) for b in (-1, 1)],
        np.float32,
    )
)
_RAYS_TO_A_NORMAL = 1 / 8  # Of Ray Samples
_PROBES_AT_ONCE = 16384
_DARK = 1e-4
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
    everywhere = origins_at(
        places[survey * len(places) // len(survey)], np.resize(_NORMALS, (len(survey), 3))
    )
    yield from _uncounted(integrator.solve_radiosity(everywhere))
    no_lamps = integrator.relit(replace(scene, lamps=[]), integrator.outputs)
    no_lamps.radiosities = integrator.radiosities
    samplers = [LampSampler(integrator, lamp) for lamp in lamps]
    parts = []
    for run in runs(len(places), _PROBES_AT_ONCE):
        parts.append((yield from _uncounted(_probes(places[run], lattice, no_lamps, samplers))))
        yield run.stop - run.start
    return Grid(lattice, np.concatenate(parts), integrator.settings.is_encoded)


def _uncounted(job: Job[Result]) -> Job[Result]:
    return translated(job, lambda _: 0)


def _probes(
    places: Floats, lattice: Lattice, no_lamps: Integrator, samplers: list[LampSampler]
) -> Job[Floats]:
    seen = yield from look_round(
        places, lattice.spacing, no_lamps.scenery.casters, no_lamps.workers
    )
    at_normals = yield from _smooth_light(no_lamps, places)
    vectors, numbers = np.zeros((len(places), LAMPS, 3)), np.zeros((len(places), LAMPS))
    held = Held._make([vectors] * 3 + [numbers] * 3)
    for sampler in samplers:
        lamp, rest = yield from sampler.at(places, lattice.spacing, _NORMALS)
        held, left = _most_important(held, lamp)
        facing = (units(left.places) @ _NORMALS.T).clip(0)
        at_normals += rest + facing[..., None] * left.at_the_probe()[:, None]
    # A room whose faces point outwards is all backs too, but it has a lamp.
    is_open = ~seen.sees_backs | (held.importance[:, 0] > _DARK)
    probe = Probe(
        smooth=np.linalg.pinv(smooth_terms(_NORMALS)) @ at_normals,
        lamp_places=held.places,
        lamp_colors=held.colors,
        cone_axes=held.cone_axes,
        walls=seen.walls,
        cone_offsets=held.cone_offsets[:, None],
        falloffs=held.falloffs[:, None],
        openness=np.tile(is_open[:, None, None], 3),
    )
    return np.concatenate(probe, axis=1, dtype=np.float32)


def _most_important(held: Held, lamp: Held) -> tuple[Held, Held]:
    """The lamps that each probe keeps, and the one that it has no room for."""
    both = Held._make(
        np.concatenate([old, new[:, None]], axis=1) for old, new in zip(held, lamp, strict=True)
    )
    order = np.arange(len(both.places))[:, None], np.argsort(-both.importance, kind="stable")
    ranked = [values[order] for values in both]
    return Held._make(each[:, :LAMPS] for each in ranked), Held._make(
        each[:, LAMPS] for each in ranked
    )


def _smooth_light(integrator: Integrator, places: Floats) -> Job[Floats]:
    """By probe and normal."""
    at = places.repeat(len(_NORMALS), axis=0), np.tile(_NORMALS, (len(places), 1))
    origins, points = origins_at(*at), white_points(*at)
    rays = max(int(integrator.settings.ray_samples * _RAYS_TO_A_NORMAL), 4)
    smooth = yield from integrator.smooth_light(origins, np.zeros(len(origins), bool), rays)
    light = yield from integrator.sample(points, smooth=smooth, is_decoded=False)
    return light[0, :, :3].reshape(len(places), -1, 3)
