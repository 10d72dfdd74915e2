"""All the triangles that rays can hit, in the bake's space."""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from ...messages import Report
from ...scene.context import Context
from ...scene.meshes import MeshArrays
from ...scene.objects import evaluated_meshes, rendered_objects, without_replaced
from ..engine import Engine
from ..palette import Palette
from ..patch import Matrix, transformed
from .cutouts import CutOuts
from .soup import Body, Soup


class Scenery:
    def __init__(
        self,
        context: Context,
        origin: Matrix,
        palette: Palette | None,
        engine: Engine,
        report: Report,
        cleanup: ExitStack,
    ) -> None:
        """With a palette, it reads the surfaces' materials too."""
        self._engine, self._cleanup = engine, cleanup
        self._soups: dict[tuple[Body, ...], Soup] = {}
        self.bodies: list[Body] = []
        cut_outs = CutOuts(report)
        rendered = set(without_replaced(rendered_objects(context.view_layer)))
        for owner, instance in evaluated_meshes(context.evaluated_depsgraph_get()):
            if owner not in rendered:
                continue
            obj, arrays = instance.object, MeshArrays(instance.object.data)
            matrix = np.array(instance.matrix_world, float)
            matrix[:3, 3] -= origin
            vertices = transformed(arrays.positions, matrix).T
            if not np.isfinite(vertices).all():
                report.warn_about(
                    [owner.name], "has coordinates that are not finite, so it stops no light"
                )
                continue
            if not arrays.face_count:
                continue
            corners = arrays.triangle_corners[:, :: -1 if instance.matrix_world.is_negative else 1]
            body = Body(
                owner,
                vertices,
                arrays.corner_vertex.take(corners),
                casts_shadows=owner.visible_shadow and obj.visible_shadow,
                reflects=owner.visible_diffuse and obj.visible_diffuse,
                veiled=list(cut_outs.of(obj, arrays, corners)),
            )
            if palette:
                rows = palette.face_rows(obj, arrays)
                body.materials = rows if isinstance(rows, int) else rows[arrays.triangle_face]
                inputs = palette.corner_inputs(obj.original, obj, rows, arrays)
                body.inputs = {source: values[corners] for source, values in inputs.items()}
            self.bodies.append(body)

    def soup(self, is_in: Callable[[Body], bool]) -> Soup:
        """The same bodies give the same soup, so a bake seldom builds more than one tree."""
        bodies = tuple(filter(is_in, self.bodies))
        if bodies not in self._soups:
            self._soups[bodies] = Soup(bodies, self._engine, self._cleanup)
        return self._soups[bodies]
