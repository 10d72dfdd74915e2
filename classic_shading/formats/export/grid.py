"""Writes a light grid beside its level, in the form that docs/engines.md describes."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...bake.grids import stale_grids
from ...lighting.arrays import Floats
from ...lighting.grid import Probe, probe_of
from ...scene.color_space import to_rec709
from ...scene.grids import grids_of, read_grid
from ...scene.settings import settings
from ...targets.grid import fits
from ...targets.grid.lattice import Grid
from ...transport.vectors import runs
from .scratch import Scratch

_TO_Y_UP = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)], np.float32)
_PROBES_AT_ONCE = 8192
_SUFFIX = ".grid.json"


def warn_about_old_grid(scratch: Scratch, final_path: Path) -> None:
    old = final_path.with_suffix(_SUFFIX)
    if old.exists() and not scratch.path.with_suffix(_SUFFIX).exists():
        scratch.report.warn(
            f'"{old.name}" is left from an earlier export. Press Bake Grid and export again, or '
            "delete it"
        )


def write_grid_beside(scratch: Scratch, attribute: str) -> None:
    """Of the set that gives the file's first colours, if that has one."""
    scene = scratch.context.scene
    name = attribute or (grids_of(scene) and settings(scene).shown_set)
    if not name or not (holder := grids_of(scene).get(name)):
        return
    if name in stale_grids(scratch.context):
        scratch.report.warn(
            f'The light grid of "{name}" is stale, and was exported as it is. Press Relight first'
        )
    axes = np.identity(3, np.float32) if scratch.suffix == ".ply" else _TO_Y_UP
    document = _contents(read_grid(holder), axes, scratch.metres_a_unit)
    text = json.dumps(document, separators=(",", ":"))
    scratch.path.with_suffix(_SUFFIX).write_text(text)


def _contents(grid: Grid, axes: Floats, metres: float) -> dict[str, Any]:
    lattice = grid.lattice
    places = lattice.places() @ axes.T
    order = np.lexsort(places.T)
    probes = [
        record
        for run in runs(len(order), _PROBES_AT_ONCE)
        for record in _records(grid.rows[order[run]], axes, metres)
    ]
    return {
        "version": 1,
        "srgb": grid.is_encoded,
        "origin": (places[order[0]].astype(float) * metres).tolist(),
        "spacing": lattice.spacing * metres,
        "counts": np.abs(axes @ lattice.counts).astype(int).tolist(),
        "probes": probes,
    }


def _records(rows: Floats, axes: Floats, metres: float) -> list[dict[str, Any] | None]:
    parts = probe_of(rows.swapaxes(0, 1))
    probe: Probe[Floats, Floats] = Probe._make(
        part.swapaxes(0, 1) if part.ndim == 3 else part for part in parts
    )
    ambient, directions, colors = fits.directed_lights(probe)
    columns = {
        "ambient": to_rec709(ambient),
        "directions": directions @ axes.T,
        "colors": to_rec709(colors),
        "harmonics": to_rec709(fits.harmonics(probe, axes)),
        "walls": probe.walls @ axes.T / metres,
    }
    listed = [(values.astype(float).round(4) + 0).tolist() for values in columns.values()]
    records = [dict(zip(columns, values, strict=True)) for values in zip(*listed, strict=True)]
    return [
        record | {"walls": list(filter(any, record["walls"]))} if is_open else None
        for record, is_open in zip(records, probe.openness[:, 0], strict=True)
    ]
