"""Materials as a table, with a row for each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..lighting import records, reflection
from ..lighting.arrays import Floats, Integers, Mask
from ..lighting.expression import BLACK, WHITE, Scalar, Vector
from .textures import TextureFormula

LIT_FIELDS = tuple(records.field_types(reflection.Material))
SURFACE_FIELDS = ("diffuse", "emission", "texture", "emission_texture", "unlit", "translucency")
"""What bounced light needs of a surface."""

Rows = Integers | int
"""A row of the table for each of some things, or the one row of them all."""


@dataclass(frozen=True, eq=False)
class MaterialTable:
    """A field of a material is its term, times its tint if it has one."""

    terms: list[dict[str, records.Term]]
    tints: list[dict[str, TextureFormula]]

    @staticmethod
    def matte_white() -> "MaterialTable":
        """White under any colour math."""
        zero, one = Scalar.of(0), Scalar.of(1)
        kinds = records.field_types(reflection.Material)
        row = {name: BLACK if kind is Vector else zero for name, kind in kinds.items()}
        return MaterialTable([row | {"diffuse": WHITE, "ior": one, "display_colors": one}], [{}])

    def in_white(self) -> "MaterialTable":
        """The same rows, reflecting all diffuse light where it falls, and nothing else."""
        plain: dict[str, records.Term] = dict.fromkeys(("ambient", "specular", "emission"), BLACK)
        plain |= {"diffuse": WHITE, "subsurface": Scalar.of(0)}
        return MaterialTable([row | plain for row in self.terms], [{} for _ in self.terms])

    def uses(self, name: str, rows: Rows) -> bool:
        """Whether an optional number is on in any of the rows."""
        return any(self.terms[row][name].value for row in distinct_rows(rows))

    def values(self, name: str) -> Floats:
        """A field's terms: a row for each of its components, and a column for each material."""
        values = [[float(part) for part in records.parts(row[name])] for row in self.terms]
        return np.array(values, np.float32).T.copy()

    @cached_property
    def is_lit_from_behind(self) -> Mask:
        """By row."""
        is_lit: Mask = np.logical_or(self.values("translucency")[0], self.values("two_sided")[0])
        return is_lit

    @cached_property
    def sources(self) -> list[set[int]]:
        """What each row reads."""
        return [{number for tint in row.values() for number in tint.textures} for row in self.tints]

    def tints_at(self, sources: dict[int, Floats], rows: Rows, count: int) -> dict[str, Floats]:
        """For each field that has any: its tint at each of some points."""
        tints: dict[str, Floats] = {}
        for row in distinct_rows(rows) if sources else ():
            for name, formula in self.tints[row].items():
                where = slice(None) if isinstance(rows, int) else rows == row
                if read := {key: sources[key][where] for key in formula.textures if key in sources}:
                    tint = tints.setdefault(name, np.ones((count, 3), np.float32))
                    tint[where] = formula(read, max(map(len, read.values()))).T
        return tints


def distinct_rows(rows: Rows) -> list[int]:
    return [rows] if isinstance(rows, int) else np.flatnonzero(np.bincount(rows)).tolist()
