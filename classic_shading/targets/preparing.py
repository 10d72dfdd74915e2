"""Makes a level's surface ready for a fit: by what rays find, and not by its topology alone."""

import numpy as np

from ..lighting.arrays import Mask
from ..transport.integrator import Integrator
from ..transport.materials import MaterialTable
from ..transport.vectors import dots
from .sides import Inward, find_inward
from .surface import Surface
from .walls import parted


def prepare(surface: Surface, materials: MaterialTable, integrator: Integrator) -> Inward:
    """Turns stray faces round, so that the side which shows is lit, and parts sites at walls."""
    originals, casters = surface.originals, integrator.scenery.casters
    inward = find_inward(surface, casters, integrator.scene)
    is_one_sided = ~materials.is_lit_from_behind[originals.materials]
    _turn(surface, inward.is_stray & is_one_sided & originals.may_tear)
    parts = parted(surface.triangles.sites, originals.positions, originals.facets, casters)
    if parts is not None:
        surface.part_sites(parts)
    return inward


def _turn(surface: Surface, is_chosen: Mask) -> None:
    """A smooth normal that a stray face shares with its neighbours may be right already."""
    originals = surface.originals
    is_wrong = is_chosen[:, None] & (dots(originals.normals, originals.area_normals[:, None]) > 0)
    originals.normals[is_wrong] *= -1
    surface.part_sites(is_wrong.astype(np.int64))
