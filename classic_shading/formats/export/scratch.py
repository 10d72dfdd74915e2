"""What one export works with, and throws away afterwards."""

import re
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import bpy
from bpy.types import ID, Object

from ...messages import Report
from ...scene.context import Context
from ...scene.objects import lending_name, temporary_objects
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
        self._made: list[ID] = []
        self._loans = cleanup.enter_context(ExitStack())  # They end when the borrowers are gone.
        cleanup.callback(bpy.data.batch_remove, self._made)
        self._collection = cleanup.enter_context(temporary_objects(context))

    def keep(self, data: Data) -> Data:
        self._made.append(data)
        return data

    def place(self, obj: Object) -> Object:
        """Keeps an object, and has it in the scene."""
        for collection in obj.users_collection if obj.users else ():
            collection.objects.unlink(obj)  # A rigid body's copy joins the simulation.
        self._collection.objects.link(self.keep(obj))
        return obj

    def lend_name(self, owner: ID, borrowers: Iterable[ID]) -> None:
        """To data that is kept here."""
        name = self._loans.enter_context(lending_name(owner))
        for borrower in borrowers:
            borrower.name = name

    def discard(self, spent: set[Object]) -> None:
        """Early, so that Blender does not evaluate them again and again."""
        self._made[:] = [data for data in self._made if data not in spent]
        bpy.data.batch_remove(list(spent))

    @cached_property
    def folder(self) -> Path:
        return Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()))
