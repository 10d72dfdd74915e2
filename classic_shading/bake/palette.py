"""The materials of a bake, as a table with a row for each."""

import copy
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from bpy.types import Material, Object

from ..lighting import reflection
from ..lighting.arrays import Floats, Integers
from ..lighting.expression import BLACK, WHITE, Scalar
from ..lighting.records import field_types, parts
from ..messages import Report
from ..scene.inputs import INPUT_FOR_FIELD
from ..scene.materials.images import ImageSampler
from ..scene.materials.looks import VertexProduct, describe, read_product
from ..scene.materials.patterns import ImageSource, NodeSource, Pattern, Source
from ..scene.materials.samples import evaluate, painted_corners
from ..scene.meshes import MeshArrays
from ..scene.objects import slot_materials
from ..scene.reader import Reader
from .asking import colors_at_corners

LIT_FIELDS = tuple(field_types(reflection.Material))
BOTH_SIDES = ("translucency", "two_sided")  # Either lets light from behind count.


class Palette:
    def __init__(self, model: str, report: Report, fields: Iterable[str] = LIT_FIELDS) -> None:
        self.rows: list[dict[str, VertexProduct]] = []
        self._model = model
        self.fields = tuple(fields)
        self._report = report
        self._images = ImageSampler(report)
        self._row_of: dict[Material | None, int] = {}

    @staticmethod
    def matte_white() -> "Palette":
        palette = Palette("BLINN", Report())
        palette.row(None)
        return palette.in_white()

    def in_white(self) -> "Palette":
        """The same rows, reflecting all diffuse light where it falls, and nothing else."""
        plain = dict.fromkeys(("ambient", "specular", "emission"), VertexProduct(BLACK))
        plain |= {"diffuse": VertexProduct(WHITE), "subsurface": VertexProduct(Scalar.of(0))}
        white = copy.copy(self)
        white.rows = [row | plain for row in self.rows]
        return white

    def uses(self, field: str, rows: Integers | int) -> bool:
        """Whether an optional number is on in any of the rows."""
        return any(self.rows[row][field].term.value for row in _distinct(rows))

    def row(self, material: Material | None) -> int:
        if material not in self._row_of:
            self._row_of[material] = len(self.rows)
            look = describe(material, self._model)
            look.warn(material, self._report)
            specs = (INPUT_FOR_FIELD[field] for field in self.fields)
            self.rows.append(
                {it.field: read_product(Reader(), material, look, it, self._report) for it in specs}
            )
        return self._row_of[material]

    def face_rows(self, evaluated: Object, arrays: MeshArrays) -> Integers | int:
        """Each face's row, or the one row of them all."""
        materials = slot_materials(evaluated)
        if arrays.face_slots is None or len(materials) == 1:
            return self.row(materials[0])
        slots = np.clip(arrays.face_slots, 0, len(materials) - 1)
        used = np.flatnonzero(np.bincount(slots))
        rows = np.zeros(len(materials), np.int32)
        rows[used] = [self.row(materials[slot]) for slot in used]
        return int(rows[used[0]]) if len(set(rows[used])) == 1 else rows[slots]

    def material(self, row: int) -> Material | None:
        return next(it for it, its_row in self._row_of.items() if its_row == row)

    def sources(self) -> list[set[Source]]:
        """What each row reads."""
        return [
            {it for product in row.values() for it in product.pattern.sources} for row in self.rows
        ]

    def table(self, field: str) -> Floats:
        """A field's values: a row for each of its components, and a column for each material."""
        values = [[float(part) for part in parts(row[field].term)] for row in self.rows]
        return np.array(values, np.float32).T.copy()

    def corner_inputs(
        self, obj: Object, evaluated: Object | None, face_rows: Integers | int, arrays: MeshArrays
    ) -> dict[Source, Floats]:
        """What the materials read at each corner: UVs for an image, and colours for the others.

        Without the evaluated object, Cycles is not asked, and its sources count as white.
        """
        inputs: dict[Source, Floats] = {}
        uv_maps: dict[str, Floats] = {}
        for source in {it for _, _, pattern in self._patterns(face_rows) for it in pattern.sources}:
            if isinstance(source, ImageSource):
                if (name := source.layout.uv_map) not in uv_maps:
                    uv_maps[name] = arrays.corner_uvs(name)
                inputs[source] = uv_maps[name]
            elif isinstance(source, NodeSource):
                if evaluated:
                    inputs[source] = colors_at_corners(evaluated, source, self._report)
            elif (colors := painted_corners(obj, arrays, source, self._report)) is not None:
                inputs[source] = colors
        return inputs

    def tints(
        self,
        inputs: dict[Source, Floats],
        at_points: Callable[[Floats], Floats],
        rows: Integers | int,
        count: int,
    ) -> dict[str, Floats]:
        """For each field that is sampled: what multiplies its table value at each point."""
        tints: dict[str, Floats] = {}
        gathered = {id(it): it for it in inputs.values()}
        gathered = {key: at_points(it) for key, it in gathered.items()}
        for row, field, pattern in self._patterns(rows):
            where: Any = slice(None) if isinstance(rows, int) else rows == row
            samples = {}
            for source in pattern.sources & inputs.keys():
                values = gathered[id(inputs[source])][where]
                if isinstance(source, ImageSource):
                    values = self._images.sample(source, values)
                samples[source] = values
            if samples:
                tint = tints.setdefault(field, np.ones((count, 3), np.float32))
                tint[where] = evaluate(pattern, samples)
        return tints

    def _patterns(self, rows: Integers | int) -> list[tuple[int, str, Pattern]]:
        return [
            (row, field, product.pattern)
            for row in _distinct(rows)
            for field, product in self.rows[row].items()
            if product.pattern.powers
        ]


def _distinct(rows: Integers | int) -> list[int]:
    return [rows] if isinstance(rows, int) else np.flatnonzero(np.bincount(rows)).tolist()
