"""Changes to a glTF document's geometry that Blender's exporter has no option for."""

from .accessors import Accessors, Document

_MOST_16_BIT_VERTICES = 65535


def _primitives(document: Document) -> list[Document]:
    return [primitive for mesh in document["meshes"] for primitive in mesh["primitives"]]


def scale_lengths(document: Document, accessors: Accessors, scale: float) -> None:
    """All of them, so that no node has a scale that it lacks in Blender."""
    shapes = (
        shape
        for primitive in _primitives(document)
        for shape in (primitive["attributes"], *primitive.get("targets", ()))
    )
    lengths = {shape["POSITION"] for shape in shapes if "POSITION" in shape}
    lengths.update(
        animation["samplers"][channel["sampler"]]["output"]
        for animation in document.get("animations", ())
        for channel in animation["channels"]
        if channel["target"]["path"] == "translation"
    )
    for index in lengths:
        accessors.scale(index, scale)
    for index in {skin["inverseBindMatrices"] for skin in document.get("skins", ())}:
        accessors.scale(index, [*[1] * 12, scale, scale, scale, 1])
    for node in (node for node in document["nodes"] if "translation" in node):
        node["translation"] = [length * scale for length in node["translation"]]


def drop_long_indices(document: Document, accessors: Accessors) -> None:
    """raylib cuts indices to 16 bits, but draws any number of triangles that have none."""
    for primitive in _primitives(document):
        attributes = primitive["attributes"]
        if document["accessors"][attributes["POSITION"]]["count"] > _MOST_16_BIT_VERTICES:
            rows = accessors.read(primitive.pop("indices")).ravel()
            for shape in (attributes, *primitive.get("targets", ())):
                shape |= {name: accessors.add_rows_of(index, rows) for name, index in shape.items()}
