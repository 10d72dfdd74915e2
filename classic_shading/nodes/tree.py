"""The node back end: emits expressions into a shader or geometry node tree."""

import inspect
import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from ..lighting import records
from ..lighting.expression import Scalar, Vector
from ..lighting.records import Record, Term
from ..scene.sockets import by_identifier
from .layout import arrange

SOCKET_TYPES = {Scalar: "NodeSocketFloat", Vector: "NodeSocketVector"}

Kind = TypeVar("Kind", Scalar, Vector)


def socket_name(field: str) -> str:
    words = field.replace("_", " ").title().split()
    return " ".join(it.upper() if it in ("Ior", "Uv", "Ggx") else it for it in words)


def scalar(socket: Any) -> Scalar:
    """An output socket, for use in a formula."""
    return Scalar.input(socket)


def vector(socket: Any) -> Vector:
    return Vector.input(socket)


class _GroupInput(str):
    """The name of one of the tree's own inputs."""


class Tree:
    """Fills a node group. Sockets that the group has already stay, so its users keep their links.

    Wherever a value is expected, it can be an expression, an output socket or a plain value.
    An expression's input can be a function that makes its socket, once that is needed.
    """

    def __init__(self, group: Any, library: Any = None) -> None:
        self.group = group
        self._library = library
        self.is_geometry = group.bl_idname == "GeometryNodeTree"
        self._frames: dict[str, Any] = {}
        self._frame = ""
        self._emitted: dict[Hashable, Any] = {}
        self._visited: dict[int, tuple[Term, Any]] = {}
        self._outputs: dict[str, Any] = {}

    def declare(self, name: str, socket_type: str, in_out: str = "INPUT", **details: Any) -> Any:
        """Makes sure that the group has a socket. Returns what stands for an input's value."""
        interface = self.group.interface
        sockets = (item for item in interface.items_tree if item.item_type == "SOCKET")
        item = next((it for it in sockets if (it.name, it.in_out) == (name, in_out)), None)
        item = item or interface.new_socket(name, in_out=in_out, socket_type=socket_type)
        for detail, value in details.items():
            setattr(item, detail, value)
        return _GroupInput(name)

    def input(self, field: str, kind: type[Kind]) -> Kind:
        return kind.input(self.declare(socket_name(field), SOCKET_TYPES[kind]))

    def input_record(
        self, record_type: type[Record], known: Mapping[str, Term] | None = None
    ) -> Record:
        """A record of inputs. Fields that are known get no socket."""
        given = known or {}
        return records.build(
            record_type,
            lambda field, kind: given[field] if field in given else self.input(field, kind),  # type: ignore[type-var]
        )

    def output(self, field: str, value: Any, socket_type: str = "") -> None:
        name = socket_name(field)
        self.declare(name, socket_type or SOCKET_TYPES[type(value)], "OUTPUT")
        self._outputs[name] = self._resolve(value)

    @contextmanager
    def frame(self, label: str) -> Iterator[None]:
        outer, self._frame = self._frame, label or self._frame
        yield
        self._frame = outer

    def node(self, type: str, inputs: Mapping[Any, Any] | None = None, **properties: Any) -> Any:
        """Adds a node. Inputs go by their index or their identifier."""
        values = {key: self._resolve(value) for key, value in (inputs or {}).items()}
        node = self.group.nodes.new(type)
        for name, value in properties.items():
            setattr(node, name, value)
        if self._frame:
            if self._frame not in self._frames:
                self._frames[self._frame] = self.group.nodes.new("NodeFrame")
                self._frames[self._frame].label = self._frame
            node.parent = self._frames[self._frame]
        for key, value in values.items():
            socket = node.inputs[key] if isinstance(key, int) else by_identifier(node.inputs, key)
            self.connect(value, socket)
        return node

    def call(self, group: Any, *arguments: Any, **named: Any) -> Any:
        """Adds a group node, and feeds it those of the records' fields and names that it takes."""
        offered = {k: v for record in arguments for k, v in records.terms(record).items()} | named
        offered = {socket_name(field): value for field, value in offered.items()}
        taken = [it.name for it in group.interface.items_tree if it.in_out == "INPUT"]
        inputs = {index: offered[name] for index, name in enumerate(taken) if name in offered}
        node_type = "GeometryNodeGroup" if self.is_geometry else "ShaderNodeGroup"
        return self.node(node_type, inputs, node_tree=group, width=200)

    def connect(self, value: Any, socket: Any) -> None:
        source = self._resolve(value)
        if isinstance(source, _GroupInput):
            source = self._inputs_beside(socket.node).outputs[source]
        if hasattr(source, "is_output"):
            self.group.links.new(source, socket)
        elif socket.type == "RGBA":
            socket.default_value = (*source[:3], 1)
        else:
            socket.default_value = bool(source) if socket.type == "BOOLEAN" else source

    def finish(self) -> None:
        # Connected last: until then Blender need not update the group's users after each edit.
        output = self.node("NodeGroupOutput", is_active_output=True)
        for name, value in self._outputs.items():
            self.connect(value, output.inputs[name])
        arrange(self.group)

    def _inputs_beside(self, node: Any) -> Any:
        """Each frame has a Group Input of its own, which keeps the wires short."""
        label = node.parent.label if node.parent else ""
        if ("INPUTS", label) not in self._emitted:
            inputs = self._emitted["INPUTS", label] = self.group.nodes.new("NodeGroupInput")
            inputs.parent = node.parent
        return self._emitted["INPUTS", label]

    def _resolve(self, value: Any) -> Any:
        """The socket or plain value that an expression comes to."""
        if not isinstance(value, Scalar | Vector):
            return value
        if value.value is not None:
            return value.value
        if id(value) not in self._visited:
            with self.frame(value.label):
                self._visited[id(value)] = value, self._emit(value)  # Held, so its id stays its own
        return self._visited[id(value)][1]

    def _emit(self, term: Term) -> Any:
        if term.shortcut:
            op, args, formula = term.shortcut
            if formula:
                return self._call_formula(op, formula, args)
        elif isinstance(term, Vector):
            op, args = "COMBINE", term.parts
        elif term.op == "INPUT":
            return term.key() if callable(term.key) else term.key
        else:
            op, args = term.op, term.args
        inputs = tuple(map(self._resolve, args))
        if op == "INPUT":
            return inputs[0]
        is_vector = isinstance(term, Vector)
        if op in ("X", "Y", "Z"):
            return self._once("SEPARATE", inputs, is_vector).outputs["XYZ".index(op)]
        outputs = self._once(op, inputs, is_vector).outputs
        return next(socket for socket in outputs if socket.enabled)

    def _call_formula(self, name: str, formula: Any, args: tuple[Term, ...]) -> Any:
        fields = dict(zip(inspect.signature(formula).parameters, args, strict=True))

        def build(tree: Tree) -> None:
            inputs = (tree.input(field, type(arg)) for field, arg in fields.items())  # type: ignore[type-var]
            tree.output("result", formula(*inputs))

        key = (name, *map(self._resolve, args))
        if key not in self._emitted:
            group = self._library.ensure(self.group.bl_idname, f"formula {name}", name, build)
            self._emitted[key] = self.call(group, **fields).outputs[0]
        return self._emitted[key]

    def _once(self, op: str, inputs: tuple[Any, ...], is_vector: bool) -> Any:
        key = (op, inputs, is_vector)
        if key not in self._emitted:
            self._emitted[key] = self._primitive(op, inputs, is_vector)
        return self._emitted[key]

    def _primitive(self, op: str, inputs: tuple[Any, ...], is_vector: bool) -> Any:
        in_order = dict(enumerate(inputs))
        if op == "SEPARATE":
            return self.node("ShaderNodeSeparateXYZ", in_order)
        if op == "COMBINE":
            return self.node("ShaderNodeCombineXYZ", in_order)
        if op == "SELECT":
            return self._select(is_vector, *inputs)
        if op == "SCALE":
            in_order = {0: inputs[0], 3: inputs[1]}
        if op == "LOGARITHM":
            in_order[1] = math.e
        on_vectors = is_vector or op == "DOT_PRODUCT"
        node_type = "ShaderNodeVectorMath" if on_vectors else "ShaderNodeMath"
        return self.node(node_type, in_order, operation=op)

    def _select(self, is_vector: bool, condition: Any, if_true: Any, if_false: Any) -> Any:
        data_type = "VECTOR" if is_vector else "FLOAT"
        if self.is_geometry:  # A Switch does not evaluate the side that it leaves out.
            inputs: Any = {0: condition, 1: if_false, 2: if_true}
            return self.node("GeometryNodeSwitch", inputs, input_type=data_type)
        if not is_vector:  # Before 5.0, a Mix node's ten sockets all take up room in EEVEE.
            difference = self.node(
                "ShaderNodeMath", {0: if_true, 1: if_false}, operation="SUBTRACT"
            )
            inputs = {0: condition, 1: difference.outputs[0], 2: if_false}
            return self.node("ShaderNodeMath", inputs, operation="MULTIPLY_ADD")
        inputs = {"Factor_Float": condition, "A_Vector": if_false, "B_Vector": if_true}
        return self.node("ShaderNodeMix", inputs, data_type=data_type)
