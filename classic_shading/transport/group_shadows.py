"""Shadows on groups of points that lie close together, and whose light will be averaged.

A few rays try each group, and more follow only where the edge of a shadow crosses it. A pair is a
lamp and a point that it reaches.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from ..lighting import sampling
from ..lighting.arrays import Floats, Integers
from .batches import Inputs
from .shadows import LampShadow, lost_shares
from .vectors import members, runs
from .workers import Job

# A lamp's worth at a point is its light there, over the light that would be left in its shadow.
_WORTH_A_RAY = 0.2  # With less, fewer of a group's points try it.
_WORTH_AN_EDGE = 0.04  # With less, the edge of its shadow would not show.
_ENOUGH = 7  # With twice as many points and samples, half of a group finds a hard edge.
_WIDE = 0.2  # Radius over distance: its penumbras are wide enough for noise to show.
_NARROW_SHARE = 0.125  # Of Light Samples, for a lamp that is far from wide
_PENUMBRA = 1.5  # Of Light Samples, for each share of a group whose own rays disagree
_AROUND, _WIDESPREAD = 9, 0.08  # Groups in a row, and the share of them that is in a penumbra
_SEQUENCE, _STRIDE = 8192, 37  # Points on a lamp, and how far apart two neighbours start in them


def blocked_in_groups(shadows: Sequence[LampShadow], inputs: Inputs) -> Job[Floats]:
    """By lamp, channel and point. They have the same blockers, so their rays are cast together.

    `inputs` are the ray kernels', each point's "group", and the "background" that shadows leave.
    """
    count = len(inputs["group"])
    light, width = np.stack([shadow.reach(inputs, count) for shadow in shadows], axis=1)
    blocked: Floats = np.zeros((shadows[0].soup.channels, *light.shape), np.float32)
    if not len(pairs := np.flatnonzero(light > 0)):
        return blocked.swapaxes(0, 1)
    is_first = np.diff(inputs["group"], prepend=-1) != 0
    sizes = np.diff(np.flatnonzero(is_first), append=count)
    groups = np.cumsum(np.tile(is_first, len(shadows)), dtype=np.int32).take(pairs)
    is_first = np.concatenate([[True], groups[1:] != groups[:-1]])
    starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1

    worth, softness = light / inputs["background"], (width / _WIDE).clip(_NARROW_SHARE, 1)
    samples = np.array([[len(shadow.pattern)] for shadow in shadows], np.float32)
    at_most = (samples * np.minimum(worth, 1)).take(pairs)
    in_all = np.ceil(at_most * softness.take(pairs)).astype(np.int32)
    choice = np.minimum(samples, sizes.astype(np.float32).repeat(sizes))
    enough = np.maximum(softness, (_ENOUGH / choice).clip(0.5, 1))
    share_tried = np.minimum(worth / _WORTH_A_RAY, enough).take(pairs)
    tickets, worth = np.floor(np.cumsum(share_tried, dtype=np.float64)), worth.take(pairs)
    first = np.maximum(in_all >> 3, 1) * (is_first | (np.diff(tickets, prepend=0) > 0))
    sums = np.zeros((1 + len(blocked), len(pairs)), np.float32)
    weight, lost = sums[0], sums[1:]
    done = np.zeros(len(pairs), np.int32)

    def sample_up_to(counts: Integers) -> Job[None]:
        chosen = np.flatnonzero(counts > done)
        more = counts[chosen] - done[chosen]
        found = yield from _sample(shadows, inputs, pairs[chosen], done[chosen], more)
        for row, values in zip(sums, found, strict=True):
            row[chosen] += values
        done[chosen] += more

    yield from sample_up_to(first)

    group_lost, group_weight = np.add.reduceat(lost, starts, 1), np.add.reduceat(weight, starts)
    mean = (group_lost / np.maximum(group_weight, 1e-35)).take(group, axis=1)
    is_odd = (np.abs(lost - mean * weight) > 1e-3 * weight).any(axis=0)
    is_crossed = np.logical_or.reduceat(is_odd & (worth > _WORTH_AN_EDGE), starts)
    is_crossed |= (group_weight == 0) & (np.maximum.reduceat(worth, starts) > _WORTH_AN_EDGE)
    yield from sample_up_to(in_all * (is_crossed := is_crossed.take(group)))

    # A small lamp has a wide penumbra too, behind a blocker that is close to it.
    is_partial = is_crossed & (lost[0] > 0.05 * weight) & (lost[0] < 0.95 * weight)
    in_penumbra = np.add.reduceat(is_partial, starts) / np.diff(starts, append=len(pairs))
    # At its faint end a group's few rays may all agree, but its neighbours' do not.
    around = np.convolve(in_penumbra, np.full(_AROUND, 1 / _AROUND))[_AROUND // 2 :][: len(starts)]
    in_penumbra = np.maximum(in_penumbra, 2 * around * (around > _WIDESPREAD))
    need = np.minimum(_PENUMBRA * in_penumbra, 1).astype(np.float32).take(group)
    yield from sample_up_to((at_most * need).astype(np.int32))
    shares = np.where(weight > 0, lost / np.maximum(weight, 1e-35), mean)
    for channel, values in zip(blocked, shares, strict=True):
        channel.put(pairs, values)
    return blocked.swapaxes(0, 1)


def _sample(
    shadows: Sequence[LampShadow],
    inputs: Inputs,
    pairs: Integers,
    firsts: Integers,
    counts: Integers,
) -> Job[Floats]:
    """Each pair's range of its own samples. Gives their weight, and what each channel loses."""
    soup, count = shadows[0].soup, len(inputs["group"])
    sums = np.zeros((1 + soup.channels, len(pairs)))
    sample, owner = members(firsts + _STRIDE * pairs, counts)
    for run in runs(len(owner), soup.batch_size):
        pair, on_lamp = pairs.take(owner[run]), sample[run] & _SEQUENCE - 1
        rays = np.empty((8, len(pair)), np.float32)
        bounds = pairwise(np.searchsorted(pair, count * np.arange(len(shadows) + 1)))
        for lamp, (shadow, (start, stop)) in enumerate(zip(shadows, bounds, strict=True)):
            point = pair[start:stop] - lamp * count
            at_rays = {key: inputs[key].take(point) for key in shadow.rays.input_keys - {"u", "v"}}
            at_rays["u"], at_rays["v"] = _on_lamp(shadow.lamp.is_round).take(on_lamp[start:stop], 1)
            shadow.rays.write_to(rays[:, start:stop], at_rays)
        for row, values in zip(sums, (rays[7], *lost_shares(rays, soup) * rays[7]), strict=True):
            row += np.bincount(owner[run], values, len(pairs))
        yield len(pair)
    return sums


@cache
def _on_lamp(is_round: bool) -> Floats:
    """u and v of points of which any run is evenly spread."""
    return np.ascontiguousarray(sampling.onto_light(sampling.sequence(0, _SEQUENCE), is_round).T)
