"""All the triangles that rays can hit, in the bake's space."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import Object

from ...lighting.arrays import Floats, Integers
from ...messages import Report
from ...scene.context import Context
from ...scene.materials.patterns import Source
from ...scene.meshes import MeshArrays
from ...scene.objects import evaluated_meshes, rendered_objects, without_replaced
from ...scene.triangles import joined
from ..palette import Palette
from ..patch import Matrix, transformed
from .tracer import Tracer


@dataclass(eq=False)
class Body:
    """One evaluated mesh or instance."""

    owner: Object
    vertices: Floats
    triangles: Integers
    casts_shadows: bool
    reflects: bool
    # For bounced light only:
    materials: Integers | int = 0  # For each triangle
    inputs: dict[Source, Floats] | None = None  # For each corner of each triangle


class Soup:
    """Some bodies as one list of triangles."""

    def __init__(self, bodies: tuple[Body, ...], cleanup: ExitStack) -> None:
        self.bodies = bodies
        self.sizes = [len(body.triangles) for body in bodies]
        self._vertices, self._triangles = joined([(it.vertices, it.triangles) for it in bodies])
        self.tracer = Tracer(self._vertices, self._triangles, cleanup)

    def __len__(self) -> int:
        return len(self._triangles)

    def spans(self, triangles: Integers | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Each triangle's first corner, and its two edges from there."""
        a, b, c = (self._vertices.take(it, axis=0) for it in self._triangles[triangles].T)
        return a, b - a, c - a

    def area_normals(self, triangles: Integers | slice = slice(None)) -> Floats:
        """Normals as long as twice the area. A mirrored body's are still towards its front."""
        normals: Floats = np.cross(*self.spans(triangles)[1:])
        return normals

    @cached_property
    def body_of(self) -> Integers:
        return np.repeat(np.arange(len(self.bodies), dtype=np.int32), self.sizes)


class World:
    def __init__(
        self,
        context: Context,
        origin: Matrix,
        palette: Palette | None,
        report: Report,
        cleanup: ExitStack,
    ) -> None:
        """With a palette, it reads the surfaces' materials too."""
        self._cleanup = cleanup
        self._soups: dict[tuple[Body, ...], Soup] = {}
        self.bodies: list[Body] = []
        rendered = set(without_replaced(rendered_objects(context.view_layer)))
        for owner, instance in evaluated_meshes(context.evaluated_depsgraph_get()):
            if owner not in rendered:
                continue
            obj, arrays = instance.object, MeshArrays(instance.object.data)
            matrix = np.array(instance.matrix_world)
            matrix[:3, 3] -= origin
            vertices = transformed(arrays.positions, matrix).T
            if not np.isfinite(vertices).all():
                report.warn_about(
                    [owner.name], "has coordinates that are not finite, so it stops no light"
                )
                continue
            corners = arrays.triangle_corners[:, :: -1 if instance.matrix_world.is_negative else 1]
            body = Body(
                owner,
                vertices,
                arrays.corner_vertex.take(corners),
                casts_shadows=owner.visible_shadow and obj.visible_shadow,
                reflects=owner.visible_diffuse and obj.visible_diffuse,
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
            self._soups[bodies] = Soup(bodies, self._cleanup)
        return self._soups[bodies]
