"""Brings a material's values into Geometry Nodes, which cannot read a shader, with drivers."""

from collections.abc import Container, Mapping
from functools import reduce
from operator import add
from typing import Any

from bpy.types import Material

from ..lighting import records, reflection
from ..lighting.expression import WHITE, Vector, saturate, select
from ..lighting.records import Term
from ..messages import Report
from ..nodes import geometry as gn
from ..nodes.drivers import DriverReader, as_text
from ..nodes.tree import Tree, scalar, socket_name, vector
from ..scene.inputs import INPUT_FOR_FIELD
from ..scene.materials.looks import VertexProduct, describe, read_product, without_node_sources
from ..scene.materials.patterns import AttributeSource, ImageSource, Source, expression
from ..scene.meshes import render_uv_map
from ..scene.ownership import ledger
from ..scene.ownership.marks import digest
from .library import GEOMETRY, Library, by_name
from .light_groups import LightGroups
from .scene_properties import driven

Products = dict[str, VertexProduct]

_FIELDS = records.field_types(reflection.Material)
_MOST_TO_A_PALETTE = (
    16  # Blender looks through a whole tree after each edit, so small ones build fast.
)


def driven_products(
    material: Material, model: str, unused: Container[str], report: Report
) -> Products:
    look = describe(material, model)
    reader, products = DriverReader(), {}
    for spec in (INPUT_FOR_FIELD[field] for field in _FIELDS if field not in unused):
        product = read_product(reader, material, look, spec, report)
        products[spec.field] = without_node_sources(reader, material, spec, product, report)
    return products


def structure(products: Products) -> object:
    """All that a group is built from. Of a converted material, that is none of its values."""
    return [
        (
            field,
            [as_text(part) for part in records.parts(product.term)],
            product.pattern.key,
        )
        for field, product in products.items()
    ]


def mesh_names(products: Products, mesh: Any) -> tuple[tuple[str, str | None], ...]:
    """The attributes that the sources mean on a mesh. Nodes have no word for "the render one"."""
    names: dict[str, str | None] = {}
    for source in (source for product in products.values() for source in product.pattern.sources):
        if isinstance(source, ImageSource):
            names[f"uv {source.layout.uv_map}"] = source.layout.uv_map or render_uv_map(mesh)
        elif isinstance(source, AttributeSource):
            names[f"color {source.name}"] = ledger.painted_attribute(mesh, source.name)
    return tuple(sorted(names.items()))


def material_group(
    library: Library, material: Material, products: Products, names: dict[str, str | None]
) -> Any:
    """Gives the material's fields, and a Selection of its faces."""

    def build(tree: Tree) -> None:
        selection = tree.node("GeometryNodeMaterialSelection", {0: material})
        tree.output("selection", scalar(selection.outputs[0]))
        for field, product in products.items():
            with tree.frame(INPUT_FOR_FIELD[field].name):
                value: Any = _driven(tree, product.term)
                if product.pattern.powers:
                    value *= expression(product.pattern, lambda it: _sampled(tree, it, names))
                tree.output(field, value)

    def is_for_material(group: Any) -> bool:
        selections = (node for node in group.nodes if node.type == "MATERIAL_SELECTION")
        return any(node.inputs[0].default_value == material for node in selections)

    role = f"material {digest((material.name_full, names))}"
    name = f".Classic Values of {material.name}"
    return library.ensure(GEOMETRY, role, name, build, structure(products), is_for_material)


def palette_group(groups: LightGroups, members: Any) -> Any:
    """Several material groups as one: each face gets its own material's fields, or the first's."""
    if len(members) > _MOST_TO_A_PALETTE:
        parts = (
            members[at : at + _MOST_TO_A_PALETTE]
            for at in range(0, len(members), _MOST_TO_A_PALETTE)
        )
        return palette_group(groups, [palette_group(groups, part) for part in parts])
    if len(members) == 1:
        return members[0]

    def build(tree: Tree) -> None:
        choices = [tree.call(member).outputs for member in members]
        # Slot numbers change when geometry is joined, so faces are told apart by their material.
        selections = [scalar(outputs["Selection"]) for outputs in choices]
        numbered = reduce(add, (it * row for row, it in enumerate(selections)))
        index = gn.on_domain(tree, numbered, "FACE", "INT")
        tree.output("selection", reduce(add, selections))
        for field, kind in _FIELDS.items():
            if field in groups.unused:
                continue
            data_type = "VECTOR" if kind is Vector else "FLOAT"
            switch = tree.node("GeometryNodeIndexSwitch", {0: index}, data_type=data_type)
            for _ in choices[2:]:
                switch.index_switch_items.new()
            for outputs, socket in zip(choices, switch.inputs[1:], strict=False):
                tree.connect(outputs[socket_name(field)], socket)
            tree.output(field, kind.input(switch.outputs[0]))

    role = f"palette {digest(by_name(members))}"
    return groups.library.ensure(GEOMETRY, role, ".Classic Palette", build, groups.recipe)


def material_from(outputs: Any, unused: Mapping[str, Term]) -> reflection.Material:
    """From the outputs of a material or palette group's node."""
    return records.build(
        reflection.Material,
        lambda field, kind: (
            unused[field] if field in unused else kind.input(outputs[socket_name(field)])
        ),
    )


def _driven(tree: Tree, term: Term) -> Term:
    if term.value is not None:
        return term
    return type(term).input(driven(tree, list(records.parts(term)), ""))


def _sampled(tree: Tree, source: Source, names: dict[str, str | None]) -> Vector:
    if isinstance(source, AttributeSource):
        if not (name := names[f"color {source.name}"]):
            return WHITE
        color, exists = gn.named(tree, name, "FLOAT_COLOR")
        # Or Blender would average a face's bytes before it decodes them.
        color = gn.on_domain(tree, color, "CORNER", "FLOAT_COLOR")
        if source.is_alpha:
            color = tree.node("FunctionNodeSeparateColor", {0: color}).outputs[3]
        return select(scalar(exists), vector(color), WHITE)
    if not (isinstance(source, ImageSource) and source.image.size[0]):
        return WHITE
    layout = source.layout
    u, v, _ = vector(gn.named(tree, names[f"uv {layout.uv_map}"] or "", "FLOAT_VECTOR")[0])
    u, v = (u * a + v * b + c for a, b, c in layout.transform)
    fades_out = layout.extension == "CLIP" and not source.is_nearest
    texture = tree.node(
        "GeometryNodeImageTexture",
        {0: source.image, 1: Vector((u, v, 0))},
        extension="EXTEND" if fades_out else layout.extension,
        interpolation="Closest" if source.is_nearest else "Linear",
    )
    color = vector(texture.outputs[int(source.is_alpha)])
    if fades_out:  # This node's own Clip darkens the border twice, unlike a shader's.
        for x, size in zip((u, v), source.image.size, strict=True):
            color *= saturate(x * size + 0.5) * saturate((1 - x) * size + 0.5)
    return color
