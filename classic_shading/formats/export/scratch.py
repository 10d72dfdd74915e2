"""What one export works with, and throws away afterwards."""

import re
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from bpy.types import ID, Collection, Object

from ...messages import Report
from ...scene.context import Context
from ...scene.objects import lending_name, remove_data, temporary_objects
from .delivery import Delivery

Data = TypeVar("Data", bound=ID)


class Scratch:
    def __init__(
        self, context: Context, path: Path, report: Report, cleanup: ExitStack, delivery: Delivery
    ) -> None:
        self.context, self.path, self.report, self.cleanup = context, path, report, cleanup
        self.suffix = path.suffix.lower()
        self.is_gltf = self.suffix in (".glb", ".gltf")
        self.delivery, units = delivery, context.scene.unit_settings
        has_scale = delivery.use_unit_scale and units.system != "NONE"
        self.metres_a_unit: float = units.scale_length if has_scale else 1
        self.textures = path.with_name(re.sub(r"\s", "_", path.stem) + "_textures")
        self._made: set[ID] = set()
        self._placed: set[Object] = set()
        self._unnamed: dict[Object, Object] = {}  # Nodes, with the objects whose names are due
        self._aliases: dict[str, str] = {}
        cleanup.callback(report.rename, self._aliases)
        self._loans = cleanup.enter_context(ExitStack())  # They end when the borrowers are gone.
        cleanup.callback(remove_data, self._made)

    def keep(self, data: Data) -> Data:
        self._made.add(data)
        return data

    def place(self, obj: Object) -> Object:
        """Keeps an object, and has it in the scene."""
        if obj not in self._placed:
            for collection in obj.users_collection if obj.users else ():
                collection.objects.unlink(obj)  # A rigid body's copy joins the simulation.
            self._collection.objects.link(self.keep(obj))
            self._placed.add(obj)
        return obj

    def note_alias(self, obj: Object, original: Object) -> None:
        """Warnings about the one will name the other."""
        self._aliases[obj.name] = original.name

    def lend_name(self, owner: ID, borrowers: Iterable[ID]) -> None:
        """To data that is kept here."""
        name = self._loans.enter_context(lending_name(owner))
        for borrower in borrowers:
            borrower.name = name

    def name_nodes(self, original: Object, nodes: list[Object]) -> None:
        """A rename has Blender go through all objects, so a glTF file gets most names as text."""
        if self.is_gltf and len(nodes) == 1 and nodes[0].type == "MESH":
            self._unnamed[nodes[0]] = original
        else:
            self.lend_name(original, nodes)

    def rename(self, node: Object, name: str) -> None:
        self._unnamed.pop(node, None)
        node.name = name

    def names_due(self) -> dict[str, str]:
        return {node.name: original.name for node, original in self._unnamed.items()}

    def settle(self) -> None:
        """Gives the nodes their names and their places in the world, for shaders to read."""
        for node, original in self._unnamed.items():
            self.lend_name(original, [node])
        self._unnamed.clear()
        self.context.view_layer.update()

    def discard(self, spent: set[Object]) -> None:
        """Those in the scene go early, so that Blender does not evaluate them again and again."""
        spent = spent & self._placed
        self._made -= spent
        self._placed -= spent
        remove_data(spent)

    @cached_property
    def _collection(self) -> Collection:
        return self.cleanup.enter_context(temporary_objects(self.context))

    @cached_property
    def folder(self) -> Path:
        return Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()))
