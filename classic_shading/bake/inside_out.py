"""Flip Inward Faces: turns the solids that are inside out, in the user's own meshes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bpy.types import Mesh, Object

from ..extract.materials import MaterialReader
from ..extract.scene import read_scene
from ..extract.targets import Use, read_target
from ..messages import Refusal, Report, listing
from ..ownership.copies import source_of
from ..scene.context import Context
from ..scene.drawn import members
from ..scene.meshes import MeshArrays
from ..scene.objects import is_editable, object_mode
from ..targets.joining import join
from ..targets.sides import Sheets
from . import sets
from .kept import inside_out
from .options import Options


def flip_inward_faces(context: Context, objects: Iterable[Object]) -> int:
    """Says how many."""
    sources, origin, flipped = list(dict.fromkeys(map(source_of, objects))), np.zeros(3), 0
    with object_mode(context):
        lighting = sets.lighting_of(context, Options())
        scene = read_scene(context, lighting, origin, (), Report(), True, False)
        for source in sources:
            for obj in (obj for obj in members(source) if _has_own_faces(obj)):
                reader, place = MaterialReader("BLINN", Report()), obj.matrix_world
                place = place if obj == source else source.matrix_world @ place
                mesh = read_target(obj, obj, np.array(place, float), Use(is_fitted=True), reader)
                sheets = Sheets(join([mesh], reader.table(), scene))
                is_inward = sheets.inside_out(scene)[sheets.of_triangle]
                if len(faces := np.unique(mesh.arrays.triangle_face[is_inward])):
                    _flip(obj.data, faces.tolist())
                    flipped += len(faces)
    inside_out.difference_update(obj.session_uid for obj in sources)
    if not flipped:
        raise Refusal(
            f"{listing(obj.name for obj in sources)}: no mesh of this file is inside out there. "
            "Bake again. If it is linked, or made by a modifier, flip it where it comes from"
        )
    return flipped


def _has_own_faces(obj: Object) -> bool:
    return isinstance(obj.data, Mesh) and is_editable(obj.data) and bool(obj.data.polygons)


def _flip(mesh: Any, faces: list[int]) -> None:
    """Custom normals turn with their faces."""
    arrays = MeshArrays(mesh)
    normals = arrays.corner_normals.copy() if mesh.has_custom_normals else None
    for face in map(mesh.polygons.__getitem__, faces):
        if normals is not None:  # The first corner stays, and the others change places.
            corners = list(face.loop_indices)
            own = normals[[corners[0], *corners[:0:-1]]]
            normals[corners] = own * np.where(own @ face.normal[:] > 0, -1, 1)[:, None]
        face.flip()
    mesh.update()
    if normals is not None:
        mesh.normals_split_custom_set(normals)
