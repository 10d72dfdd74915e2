"""The NumPy back end: compiles expressions to float32 calls on reused buffers."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .expression import Scalar, Vector

Floats = NDArray[np.floating[Any]]  # float32 throughout, which NumPy's stubs lose track of
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

BLOCK_SIZE = 65536
"""Points to a block. With fewer, threads wait for each other; with more, they wait for memory."""

_SMALLEST_LOG = -50.0  # Below about e^-87 come denormal numbers, which are slow.

_CALLS: dict[str, Callable[..., Any]] = {
    "ADD": np.add,
    "SUBTRACT": np.subtract,
    "MULTIPLY": np.multiply,
    "DIVIDE": np.divide,
    "MINIMUM": np.minimum,
    "MAXIMUM": np.maximum,
    "GREATER_THAN": np.greater,
    "SQRT": np.sqrt,
    "LOGARITHM": np.log,
    "EXPONENT": np.exp,
    "FLOOR": np.floor,
    "COSINE": np.cos,
    "SINE": np.sin,
    "ARCTAN2": np.arctan2,
}


@lru_cache(maxsize=16)
def _filled(value: float) -> Floats:
    """NumPy's minimum and maximum are three times as fast on two arrays as with a scalar."""
    return np.full(BLOCK_SIZE, value, np.float32)


_Buffers = list[Floats]
_idle_buffers: list[_Buffers] = []
"""A set for each kernel that runs at one time. Sharing them keeps them in the CPU's cache. Each is
an array of its own: NumPy 1 takes the rows of one for overlapping, and then does not vectorise."""


@contextmanager
def _borrowed_buffers(count: int) -> Iterator[_Buffers]:
    try:
        buffers = _idle_buffers.pop()
    except IndexError:
        buffers = []
    buffers += (np.empty(BLOCK_SIZE, np.float32) for _ in range(count - len(buffers)))
    try:
        yield buffers
    finally:
        _idle_buffers.append(buffers)


class _Call(NamedTuple):
    op: str
    args: tuple[int, ...]
    result: int


class _Scaled(NamedTuple):
    """A constant times a register. Constants wait until a product is complete, and then merge."""

    factor: float
    register: int | None


class _Compiler:
    """Numbers the values, so that equal subexpressions share a register."""

    def __init__(self) -> None:
        self.constants: dict[int, float] = {}
        self.inputs: dict[int, Hashable] = {}
        self.calls: list[_Call] = []
        self._registers: dict[Hashable, int] = {}
        self._visited: dict[int, _Scaled] = {}

    def register(self, scalar: Scalar) -> int:
        return self._settled(self._scaled(scalar))

    def _scaled(self, scalar: Scalar) -> _Scaled:
        if scalar.value is not None:
            return _Scaled(scalar.value, None)
        if id(scalar) not in self._visited:
            self._visited[id(scalar)] = self._compile(scalar)
        return self._visited[id(scalar)]

    def _compile(self, scalar: Scalar) -> _Scaled:
        if scalar.op == "INPUT":
            register = self._number(("INPUT", scalar.key))
            self.inputs[register] = scalar.key
            return _Scaled(1, register)
        args = list(map(self._scaled, scalar.args))
        match scalar.op:
            case "MULTIPLY":
                return self._product(*args)
            case "DIVIDE" if args[1].register is None:
                return _Scaled(args[0].factor / args[1].factor, args[0].register)
            case "POWER":  # NumPy vectorises log and exp, but not pow.
                logarithm = _Scaled(1, self._call("LOGARITHM", self._settled(args[0])))
                return self._exp(self._product(logarithm, args[1]))
            case "EXPONENT":
                return self._exp(args[0])
        return _Scaled(1, self._call(scalar.op, *map(self._settled, args)))

    def _product(self, a: _Scaled, b: _Scaled) -> _Scaled:
        registers = sorted(it.register for it in (a, b) if it.register is not None)
        product = self._call("MULTIPLY", *registers) if len(registers) == 2 else registers[0]
        return _Scaled(a.factor * b.factor, product)

    def _exp(self, x: _Scaled) -> _Scaled:
        bounded = self._call("MAXIMUM", self._settled(x), self._constant(_SMALLEST_LOG))
        return _Scaled(1, self._call("EXPONENT", bounded))

    def _settled(self, value: _Scaled) -> int:
        if value.register is None:
            return self._constant(value.factor)
        if value.factor == 1:
            return value.register
        return self._call("MULTIPLY", value.register, self._constant(value.factor))

    def _constant(self, value: float) -> int:
        register = self._number(("CONSTANT", value))
        self.constants[register] = value
        return register

    def _call(self, op: str, *args: int) -> int:
        if (op, args) not in self._registers:
            self.calls.append(_Call(op, args, self._number((op, args))))
        return self._registers[op, args]

    def _number(self, meaning: Hashable) -> int:
        return self._registers.setdefault(meaning, len(self._registers))


class Kernel:
    """Expressions as a straight line of NumPy calls. Each input has a value for each point.

    Several threads may run one at once.
    """

    def __init__(self, outputs: Sequence[Scalar]) -> None:
        compiler = _Compiler()
        registers = list(map(compiler.register, outputs))
        buffer_of = _share_buffers(compiler.calls, registers)
        self._inputs = list(compiler.inputs.values())
        self._buffer_count = len(set(buffer_of.values()))
        self._constants = [np.array(value, np.float32) for value in compiler.constants.values()]
        # A run keeps its operands in one list: buffers, inputs, constants, and arrays of bounds.
        given = enumerate([*compiler.inputs, *compiler.constants], self._buffer_count)
        slot_of = buffer_of | {register: slot for slot, register in given}
        first_bound = self._buffer_count + len(self._inputs) + len(self._constants)
        self._bounds: list[float] = []
        self._program: list[tuple[Callable[..., Any], int, int | None, int]] = []
        for op, (a, *more), result in compiler.calls:
            b = slot_of[more[0]] if more else None
            if op in ("MINIMUM", "MAXIMUM") and more[0] in compiler.constants:
                if (bound := compiler.constants[more[0]]) not in self._bounds:
                    self._bounds.append(bound)
                b = first_bound + self._bounds.index(bound)
            self._program.append((_CALLS[op], slot_of[a], b, slot_of[result]))
        self._outputs = [slot_of[register] for register in registers]

    @property
    def input_keys(self) -> set[Hashable]:
        return set(self._inputs)

    def __call__(self, inputs: Mapping[Any, Floats], count: int) -> Floats:
        """One row for each output, with `count` columns."""
        result = np.empty((len(self._outputs), count), np.float32)
        self.write_to(result, inputs)
        return result

    def write_to(self, result: Floats, inputs: Mapping[Any, Floats]) -> None:
        self._run(inputs, result, np.copyto)

    def add_to(self, total: Floats, inputs: Mapping[Any, Floats]) -> None:
        self._run(inputs, total, lambda row, values: np.add(row, values, out=row))

    def _run(self, inputs: Mapping[Any, Floats], result: Floats, store: Callable[..., Any]) -> None:
        count = result.shape[1]
        # Whoever stores the result checks that it is finite.
        with np.errstate(all="ignore"), _borrowed_buffers(self._buffer_count) as buffers:
            for start in range(0, count, BLOCK_SIZE):
                size = min(BLOCK_SIZE, count - start)
                block = slice(start, start + size)
                values = [buffer[:size] for buffer in buffers[: self._buffer_count]]
                values += [inputs[key][block] for key in self._inputs]
                values += self._constants
                values += [_filled(bound)[:size] for bound in self._bounds]
                for function, a, b, out in self._program:
                    if b is None:
                        function(values[a], values[out])
                    else:
                        function(values[a], values[b], out=values[out])
                for row, slot in zip(result, self._outputs, strict=True):
                    store(row[block], values[slot])


def _share_buffers(calls: list[_Call], outputs: list[int]) -> dict[int, int]:
    """Hands each result a buffer whose last reader has run."""
    last_reader = {arg: call.result for call in calls for arg in call.args}
    buffer_of: dict[int, int] = {}
    free: list[int] = []
    used = 0
    for call in calls:
        free += [
            buffer_of[arg]
            for arg in set(call.args)
            if arg in buffer_of and last_reader[arg] == call.result and arg not in outputs
        ]
        if not free:
            free.append(used)
            used += 1
        buffer_of[call.result] = free.pop()
    return buffer_of


def vector_inputs(key: Hashable, rows: Floats) -> dict[Hashable, Floats]:
    """Three rows of components, under the keys that `Vector.input(key)` reads."""
    return {(key, axis): rows[axis] for axis in range(3)}


def evaluated(formula: Vector, **inputs: Floats) -> Floats:
    """Of vectors in arrays of one shape, whose last axis has their components."""
    rows: dict[Hashable, Floats] = {}
    for name, values in inputs.items():
        rows |= vector_inputs(name, np.ascontiguousarray(values.reshape(-1, 3).T, np.float32))
    return Kernel(formula.parts)(rows, values.size // 3).T.reshape(values.shape)
