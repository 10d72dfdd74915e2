"""Reads materials into a `MaterialTable`, and from a mesh what they sample there."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from bpy.types import Material, Object

from ..lighting.arrays import Floats
from ..lighting.expression import Vector
from ..messages import Report
from ..scene.inputs import INPUT_FOR_FIELD
from ..scene.materials.images import ImageSampler
from ..scene.materials.looks import Look, VertexProduct, describe, read_product
from ..scene.materials.patterns import ImageSource, NodeSource, Pattern, Source, expression
from ..scene.materials.samples import painted_corners
from ..scene.meshes import MeshArrays
from ..scene.objects import slot_materials
from ..scene.reader import Reader
from ..transport.materials import LIT_FIELDS, MaterialTable, Rows, distinct_rows
from ..transport.textures import TextureFormula
from .asking import colors_at_corners


class MaterialReader:
    """Each material gets a row, and each source a number, when it is first met."""

    def __init__(self, model: str, report: Report, names: Iterable[str] = LIT_FIELDS) -> None:
        """`names` are the fields that it reads."""
        self.rows: list[dict[str, VertexProduct]] = []
        self._model, self._report = model, report
        self._inputs = [INPUT_FOR_FIELD[name] for name in names]
        self._row_of: dict[Material | None, int] = {}
        self._number_of: dict[Source, int] = {}

    def row(self, material: Material | None, look: Look | None = None) -> int:
        """Pass its look if that is at hand."""
        if material not in self._row_of:
            self._row_of[material] = len(self.rows)
            look = look or describe(material, self._model)
            look.warn(material, self._report)
            self.rows.append(
                {
                    spec.field: read_product(Reader(), material, look, spec, self._report)
                    for spec in self._inputs
                }
            )
        return self._row_of[material]

    def material(self, row: int) -> Material | None:
        return list(self._row_of)[row]

    def uses(self, name: str, rows: Rows) -> bool:
        """Whether an optional number is on in any of the rows."""
        return any(self.rows[row][name].term.value for row in distinct_rows(rows))

    def face_rows(self, evaluated: Object, arrays: MeshArrays) -> Rows:
        materials = slot_materials(evaluated)
        if len(materials) == 1 or arrays.face_slots is None:
            return self.row(materials[0])
        slots = np.clip(arrays.face_slots, 0, len(materials) - 1)
        used = np.flatnonzero(np.bincount(slots))
        rows = np.zeros(len(materials), np.int32)
        rows[used] = [self.row(materials[slot]) for slot in used]
        return int(rows[used[0]]) if len(set(rows[used])) == 1 else rows[slots]

    def corner_sources(
        self, obj: Object, evaluated: Object | None, rows: Rows, arrays: MeshArrays
    ) -> dict[int, Floats]:
        """What the materials read at each corner: UVs for an image, and colours for the others.

        Without the evaluated object, Cycles is not asked, and its sources count as white.
        """
        found: dict[Source, Floats] = {}
        corner_uvs = cache(arrays.corner_uvs)
        products = (product for row in distinct_rows(rows) for product in self.rows[row].values())
        for source in {source for product in products for source in product.pattern.sources}:
            if isinstance(source, ImageSource):
                found[source] = corner_uvs(source.layout.uv_map)
            elif isinstance(source, NodeSource):
                if evaluated:
                    found[source] = colors_at_corners(evaluated, source, self._report)
            elif (colors := painted_corners(obj, arrays, source, self._report)) is not None:
                found[source] = colors
        return {self._number(source): values for source, values in found.items()}

    def table(self) -> MaterialTable:
        """Of the materials that it has met. Only now are their images read."""
        images = ImageSampler(self._report)

        def formula(pattern: Pattern) -> TextureFormula:
            color = expression(pattern, lambda source: Vector.input(self._number(source)))
            textures = {
                self._number(source): images.texture(source)
                if isinstance(source, ImageSource)
                else None
                for source in pattern.sources
            }
            return TextureFormula(color.parts, textures)

        return MaterialTable(
            [{name: product.term for name, product in row.items()} for row in self.rows],
            [
                {name: formula(each.pattern) for name, each in row.items() if each.pattern.powers}
                for row in self.rows
            ],
        )

    def _number(self, source: Source) -> int:
        return self._number_of.setdefault(source, len(self._number_of))
