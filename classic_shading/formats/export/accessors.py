"""Reads and writes the arrays in a glTF document's buffer, as Blender's exporter packs them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Document = dict[str, Any]

_VERTEX_BUFFER = 34962
_COMPONENTS = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Accessors:
    def __init__(self, document: Document, buffer: bytearray) -> None:
        self._document, self._buffer = document, buffer

    def read(self, index: int) -> NDArray[Any]:
        return self._stored(self._document["accessors"][index]).copy()

    def scale(self, index: int, factors: float | list[float]) -> None:
        accessor = self._document["accessors"][index]
        multipliers, stored = np.array(factors, np.float32), self._stored(accessor)
        stored *= multipliers
        for bound in accessor.keys() & {"min", "max"}:
            accessor[bound] = (np.array(accessor[bound], np.float32) * multipliers).tolist()

    def add(self, rows: NDArray[Any], is_by_vertex: bool = False) -> int:
        """Gives the new accessor's index."""
        rows = (rows.astype("<f4") if rows.dtype.kind == "f" else rows).reshape(len(rows), -1)
        views, accessors = self._document["bufferViews"], self._document["accessors"]
        self._buffer += bytes(-len(self._buffer) % 4)
        view = {"buffer": 0, "byteOffset": len(self._buffer), "byteLength": rows.nbytes}
        views.append(view | ({"target": _VERTEX_BUFFER} if is_by_vertex else {}))
        self._buffer += rows.tobytes()
        self._document["buffers"][0]["byteLength"] = len(self._buffer)
        accessors.append(
            {
                "bufferView": len(views) - 1,
                "componentType": next(
                    key for key, kind in _COMPONENTS.items() if kind == rows.dtype
                ),
                "count": len(rows),
                "type": next(key for key, width in _WIDTHS.items() if width == rows.shape[1]),
                "min": rows.min(axis=0).tolist(),
                "max": rows.max(axis=0).tolist(),
            }
        )
        return len(accessors) - 1

    def add_rows_of(self, index: int, rows: NDArray[Any]) -> int:
        added, accessors = self.add(self.read(index)[rows], True), self._document["accessors"]
        if accessors[index].get("normalized"):
            accessors[added]["normalized"] = True
        return added

    def _stored(self, accessor: Document) -> NDArray[Any]:
        """A view of the buffer. Of a sparse accessor, which a shape key has, only its values."""
        sparse, width = accessor.get("sparse"), _WIDTHS[accessor["type"]]
        holder, count = (
            (sparse["values"], sparse["count"]) if sparse else (accessor, accessor["count"])
        )
        if "bufferView" not in holder:
            return np.zeros((count, width), np.float32)
        start = self._document["bufferViews"][holder["bufferView"]].get("byteOffset", 0)
        kind = _COMPONENTS[accessor["componentType"]]
        return np.frombuffer(self._buffer, kind, count * width, start).reshape(count, width)
