"""Flips the diagonal of two triangles in a plane, to follow the light or be rid of a sliver."""

import numpy as np

from ...lighting.arrays import Floats, Integers, Mask
from ...transport.vectors import area_normals, inverses, lengths, weights_of
from ..places import level_of
from ..surface import Surface, Triangles, corners_from, paired_edges, plumpness, winners
from .measures import Measures, Samples

_WORTH_IT = 0.6  # The share of the error that a flip may leave
_NEGLIGIBLE = 0.004**2  # Mean squared error


def flip_around(
    surface: Surface, measures: Measures, colors: Floats, changed: Integers, least_plump: float
) -> Integers:
    """Flips edges of the changed triangles. Gives the triangles that it has changed in turn.

    `colors` are those that the corners would get, for triangles that cannot have their own.
    """
    originals, rows = surface.originals, surface.around(changed)
    near, far, _ = paired_edges(surface.triangles.points[rows])
    is_changed = np.zeros(len(surface), np.bool_)
    is_changed[changed] = True
    near, far = (3 * rows[edge // 3] + edge % 3 for edge in (near, far))
    a, b = (surface.triangles.origin[edge // 3] for edge in (near, far))
    is_alike = (
        originals.may_cut[a] & originals.may_cut[b] & (is_changed[near // 3] | is_changed[far // 3])
    )
    for values in (originals.parts, originals.materials, originals.kinds):
        is_alike &= values[a] == values[b]
    # The larger original carries on, as it can be extended further.
    near, far, a, b = (side[is_alike] for side in (near, far, a, b))
    sizes = [lengths(area_normals(originals.positions[original])) for original in (a, b)]
    near, far = np.where(sizes[0] >= sizes[1], [near, far], [far, near])

    first, second = (surface.triangles[edge // 3].turned(edge % 3) for edge in (near, far))
    corners, beyond = surface.positions(first), surface.positions(second)
    apex = weights_of(beyond[:, 2], corners)
    after = [
        np.stack([corners[:, corner], beyond[:, 2], corners[:, 2]], axis=1) for corner in (0, 1)
    ]
    plump_before = np.minimum(plumpness(corners), plumpness(beyond))
    plump_after = np.minimum(*map(plumpness, after))
    is_joined = (first.sites[:, :2] == second.sites[:, 1::-1]).all(axis=1)
    is_joined |= originals.is_flat[first.origin]
    chosen = np.flatnonzero(
        (apex * (1, 1, -1) > 1e-6).all(axis=1)  # The four corners are convex.
        & (plump_after > np.minimum(plump_before, least_plump))
        & (first.vertices[:, :2] == second.vertices[:, 1::-1]).all(axis=1)
        & is_joined
        & ~surface.is_marked[first.edges[:, 0]]
    )  # fmt: skip
    chosen = chosen[~surface.has_twin(near[chosen] // 3)]  # Flipped alone, it would flicker.
    chosen = chosen[_is_one_sheet(surface, first[chosen], second[chosen], apex[chosen])]

    sums = _sums(measures, near[chosen], far[chosen], apex[chosen])
    area, halves = sums[..., 0, 0].sum(axis=(1, 2)), (sums.sum(axis=2), sums.sum(axis=1))
    before, later = (_misfit(half).sum(axis=1) for half in halves)
    origin = first.origin[chosen]
    if len(tied := np.flatnonzero(~(originals.may_tear | originals.is_flat)[origin])):
        ends = [*corners_from(near[chosen[tied]]), corners_from(far[chosen[tied]])[2]]
        levels = level_of(colors.reshape(-1, 3)[np.stack(ends, axis=1)])
        before[tied], later[tied] = _errors(
            levels, apex[chosen[tied]], *(half[tied] for half in halves)
        )
    is_plumper = (plump_after > 1.2 * plump_before)[chosen]
    is_plumper &= surface.is_changed[near[chosen] // 3] | surface.is_changed[far[chosen] // 3]
    floor = _NEGLIGIBLE * area
    helps = (later + floor < _WORTH_IT * before) | (
        is_plumper & (later < 1.02 * before + floor / 4)
    )
    chosen = chosen[helps][np.argsort((later - before)[helps], kind="stable")]
    ranks, pairs = np.arange(len(chosen)), np.concatenate([near[chosen], far[chosen]]) // 3
    chosen = chosen[winners(np.tile(ranks, 2), pairs, len(chosen))]
    weights = np.einsum("tc,tcw->tw", apex[chosen], first.weights[chosen])
    return surface.flip(near[chosen] // 3, far[chosen] // 3, first[chosen], second[chosen], weights)


def _is_one_sheet(surface: Surface, first: Triangles, second: Triangles, apex: Floats) -> Mask:
    """Whether the first's plane, normals and attributes run on unchanged over the second."""
    originals, is_same = surface.originals, np.ones(len(first), np.bool_)
    tolerances = (3e-7 * surface.extents[first.origin, None, None], 1e-3, 2e-5)
    for values, tolerance in zip(
        (originals.positions, originals.normals, originals.signatures), tolerances, strict=True
    ):
        own, other = surface.at_corners(values, first), surface.at_corners(values, second)
        expected = np.stack([own[:, 1], own[:, 0], np.einsum("tc,tck->tk", apex, own)], axis=1)
        is_same &= (np.abs(expected - other) <= tolerance).all(axis=(1, 2))
    return is_same


def _sums(measures: Measures, near: Integers, far: Integers, apex: Floats) -> Floats:
    """The moments of the four parts that two diagonals make: by the old side, and by the new."""
    count = len(near)
    samples, owner = measures.samples(np.concatenate([near, far]) // 3)
    is_far, pair = np.divmod(owner, max(count, 1))
    turn = np.concatenate([near, far])[owner] % 3
    weights = np.stack([1 - samples.u - samples.v, samples.u, samples.v])
    a, b, c = (weights[(turn + step) % 3, np.arange(len(owner))] for step in range(3))
    # The weights of the near triangle's first two corners
    x = np.where(is_far, b + c * apex[pair, 0], a)
    y = np.where(is_far, a + c * apex[pair, 1], b)
    is_beyond = x * apex[pair, 1] > y * apex[pair, 0]
    group = 4 * pair + 2 * is_far + is_beyond
    return _moments(samples, x, y, group, 4 * count).reshape(count, 2, 2, 4, 4)


def _errors(levels: Floats, apex: Floats, old: Floats, new: Floats) -> list[Floats]:
    """The errors before and after a flip, of the planes through the four corners' levels."""
    places = np.tile(
        np.array([(1, 1, 0), (1, 0, 1), (1, 0, 0), (1, 0, 0)], float), (len(apex), 1, 1)
    )
    places[:, 3, 1:] = apex[:, :2]
    errors = []
    for sums, halves in ((old, [[0, 1, 2], [0, 1, 3]]), (new, [[1, 2, 3], [0, 2, 3]])):
        planes = (inverses(places[:, halves]) @ levels[:, halves, None])[..., 0]
        terms = np.dstack([planes, -np.ones(planes.shape[:2])])
        errors.append(np.einsum("thi,thij,thj->t", terms, sums, terms))
    return errors


def _moments(samples: Samples, x: Floats, y: Floats, group: Integers, count: int) -> Floats:
    """For each group: the weighted products of 1, x, y and the level."""
    terms, sums = (1, x, y, samples.levels.astype(np.float64)), np.empty((count, 4, 4))
    for i in range(4):
        weighted = samples.weights * terms[i]
        for j in range(i, 4):
            sums[:, i, j] = sums[:, j, i] = np.bincount(group, weighted * terms[j], count)
    return sums


def _misfit(sums: Floats) -> Floats:
    """The error of the best plane, found by eliminating its three terms."""
    damping = 1e-9 * sums[..., :1, :1] + 1e-100
    for _ in range(3):
        sums = sums[..., 1:, 1:] - sums[..., 1:, :1] * sums[..., :1, 1:] / (
            np.abs(sums[..., :1, :1]) + damping
        )
    return np.maximum(sums[..., 0, 0], 0)
