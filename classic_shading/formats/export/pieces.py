"""A temporary object for each mesh that is shown, holding its last bake or else a fresh one."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import bpy
from bpy.types import Mesh, Object
from mathutils import Matrix

from ...bake.job import bake_temporary
from ...bake.options import Options
from ...lighting.arrays import Floats
from ...messages import Refusal, listing
from ...ownership.color_layers import Layer
from ...ownership.copies import source_of
from ...scene.inputs import mode_of
from ...scene.meshes import MeshArrays
from ...scene.objects import assign, evaluated_meshes, evaluating, is_shared
from ...scene.ownership import ledger
from ...scene.ownership.marks import copy_users_properties
from ...scene.pieces import copy_mesh, remove_shape_keys
from ...scene.roles import role_of
from ...scene.settings import settings
from .morphs import Pose
from .scratch import Scratch

_INHERITED = "visible_shadow", "visible_diffuse", "color", "pass_index"


@dataclass(eq=False)
class Piece:
    obj: Object
    owner: Object  # The object that shows it
    matrix_world: Matrix
    is_instance: bool
    bake: str  # Empty for one whose role gives it none. That keeps its materials and colours.
    is_at_rest: bool = False
    is_textured: bool = False
    shear: Matrix = field(default_factory=Matrix)
    poses: dict[Pose, Floats] = field(default_factory=dict)  # Its colours, as lamps change

    @property
    def source(self) -> Object:
        """The user's object that it is due to."""
        return source_of(self.owner)

    @property
    def mesh(self) -> Mesh:
        return cast("Mesh", self.obj.data)

    @cached_property
    def arrays(self) -> MeshArrays:
        return MeshArrays(self.mesh)

    @cached_property
    def colors(self) -> Floats:
        """The RGBA that the file gets at each corner. It starts as the bake."""
        return Layer.of(self.mesh.color_attributes[self.bake]).on("CORNER", MeshArrays(self.mesh))

    @cached_property
    def sets(self) -> dict[str, Floats]:
        """The same for each bake, the main one first."""
        others = sorted(set(ledger.baked_attributes(self.mesh)) - {self.bake})
        layers = {it: Layer.of(self.mesh.color_attributes[it]) for it in others}
        arrays = MeshArrays(self.mesh)
        return {self.bake: self.colors} | {
            name: it.on("CORNER", arrays) for name, it in layers.items()
        }

    @property
    def all_colors(self) -> list[Floats]:
        return [*self.sets.values(), *self.poses.values()]

    @cached_property
    def uvs(self) -> Floats:
        """Where each corner is in its texture. It starts as the UV map that renders use."""
        return self.arrays.corner_uvs("")


def lit_pieces(
    scratch: Scratch, objects: list[Object], attribute: str, all_sets: bool
) -> list[Piece]:
    context, found = scratch.context, []
    with evaluating(context, objects) as depsgraph:
        wanted = set(objects)
        for owner, it in evaluated_meshes(depsgraph):
            if owner in wanted:
                is_own = it.object.original == owner
                mesh = scratch.keep(copy_mesh(it.object))
                remove_shape_keys(mesh)
                bakes = _own_bakes(owner, mesh) if is_own and not it.is_instance else []
                bake = attribute if attribute in bakes else next(reversed(bakes), None)
                for name in () if all_sets else set(bakes) - {bake}:
                    mesh.attributes.remove(mesh.attributes[name])
                member = it.object.original if owner.type == "EMPTY" else None
                if any(role_of(part) != "STATIC" for part in (owner, member) if part):
                    for name in ledger.baked_attributes(mesh):
                        mesh.attributes.remove(mesh.attributes[name])
                    bake = ""
                found.append((owner, mesh, it.matrix_world.copy(), is_own, member, bake))
    if not found:
        raise Refusal(f"{listing(obj.name for obj in objects)}: no faces to export. Add some")

    if lacking := [
        owner.name for owner, *_, bake in found if attribute and bake not in (attribute, "")
    ]:
        if len(lacking) == len(found):
            raise Refusal(f'{listing(lacking)}: no bake "{attribute}". Bake it, or name another')
        scratch.report.warn_about(
            lacking, f'no bake "{attribute}", so it has the light that it shows'
        )

    pieces, unbaked = [], {}
    default = Options.read(settings(context.scene).bake)
    for owner, mesh, matrix, is_own, member, bake in found:
        obj = scratch.keep(bpy.data.objects.new(owner.name, mesh))
        scratch.note_alias(obj, source_of(owner))
        copy_users_properties(owner, obj)
        settings(obj).source, settings(obj).member = owner, member
        assign(obj, **{name: getattr(owner, name) for name in _INHERITED})
        name = free_name(mesh, default.attribute) if bake is None else bake
        if bake is None:
            unbaked[obj] = Options("FLAT" if mode_of(owner) == "FLAT" else default.shading, name)
        pieces.append(Piece(obj, owner, matrix, not is_own, name))
    if unbaked:
        put_in_place(scratch, pieces)
        bake_temporary(context, unbaked, scratch.report)
    return pieces


def put_in_place(scratch: Scratch, pieces: list[Piece]) -> None:
    """Exactly: only the matrix between a child and its parent can hold shear."""
    origin = scratch.place(bpy.data.objects.new("Classic Origin", None)) if pieces else None
    for piece in pieces:
        assign(scratch.place(piece.obj), parent=origin, matrix_parent_inverse=piece.matrix_world)


def _own_bakes(owner: Object, mesh: Mesh) -> list[str]:
    """Its name. A shared mesh's bake is right only for the object that it was made for."""
    is_someone_elses = is_shared(owner.data) and not settings(owner).fingerprint
    return [] if is_someone_elses else ledger.baked_attributes(mesh)


def free_name(mesh: Mesh, name: str) -> str:
    is_taken = name in mesh.attributes and name not in ledger.baked_attributes(mesh)
    return free_name(mesh, f"{name}_") if is_taken else name
