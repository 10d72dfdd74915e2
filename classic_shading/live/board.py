"""Writes the custom properties and drivers of a scene that carry its lights."""

from typing import Any

from ..groups import scene_properties
from ..groups.scene_properties import PREFIX
from ..lighting.expression import Scalar
from ..nodes.drivers import DriverReader, drive, mirror
from ..scene.environment import read_environment


class Board:
    """A scene's properties and drivers. What is right already is not touched."""

    def __init__(self, scene: Any) -> None:
        self._scene = scene
        drivers = scene.animation_data.drivers if scene.animation_data else ()
        ours = (curve for curve in drivers if curve.data_path.startswith(f'["{PREFIX}'))
        self._drivers = {(curve.data_path, curve.array_index): curve for curve in ours}
        self._written: set[str] = set()
        self._changed = False

    def put_environment(self) -> None:
        prefix = scene_properties.ENVIRONMENT_PREFIX
        reader = DriverReader(self._scene, prefix)
        environment = read_environment(reader, self._scene)
        self.put(scene_properties.pack(environment, prefix), reader)

    def put(self, properties: dict[str, list[Scalar]], reader: DriverReader) -> None:
        scene = self._scene
        self._written |= {*properties, *reader.mirrors}
        for name, curve in reader.mirrors.items():
            if name not in scene:
                scene[name] = 0.0
            path = f'["{name}"]'
            self._changed |= mirror(scene, path, curve, self._drivers.pop((path, 0), None))
        for name, numbers in properties.items():
            if name not in scene:
                scene[name] = [0.0] * len(numbers)
                self._changed = True
            for index, number in enumerate(numbers):
                self._put_number(name, index, number)

    def _put_number(self, name: str, index: int, number: Scalar) -> None:
        path = f'["{name}"]'
        existing = self._drivers.pop((path, index), None)
        if number.value is None:
            self._changed |= drive(self._scene, path, index, number, existing)
        elif existing or self._scene[name][index] != number.value:
            if existing:
                self._scene.driver_remove(path, index)
            self._scene[name][index] = number.value
            self._changed = True

    def remove_the_rest(self) -> None:
        scene = self._scene
        for path, index in self._drivers:
            scene.driver_remove(path, index) or scene.driver_remove(path)
        self._drivers = {}
        for name in list(scene.keys()):
            if name.startswith(PREFIX) and name not in self._written:
                del scene[name]
                self._changed = True

    def tag_if_changed(self) -> None:
        if self._changed:
            self._scene.update_tag()
