"""Counts the uniforms that formulas would take in EEVEE, without building their nodes.

Before Blender 5, every input that has no link becomes one, even if its node does not use it.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import NamedTuple

from ..lighting.records import Term
from .tree import Tree


class Uniforms(NamedTuple):
    vectors: int = 0
    floats: int = 0

    def plus(self, other: "Uniforms", times: int = 1) -> "Uniforms":
        return Uniforms(self.vectors + other.vectors * times, self.floats + other.floats * times)

    @property
    def bytes(self) -> int:
        """Each vector is padded to 16 bytes, and a float can fill the gap."""
        return 16 * self.vectors + 4 * max(self.floats - self.vectors, 0)


# For each node that formulas are made of: its inputs, and which of them take a float
_INPUTS: dict[str, tuple[Uniforms, tuple[int | str, ...]]] = {
    "ShaderNodeMath": (Uniforms(0, 3), (0, 1, 2)),
    "ShaderNodeVectorMath": (Uniforms(3, 1), (3,)),
    "ShaderNodeMix": (Uniforms(5, 3), ("Factor_Float",)),
    "ShaderNodeCombineXYZ": (Uniforms(0, 3), (0, 1, 2)),
    "ShaderNodeSeparateXYZ": (Uniforms(1, 0), ()),
}


class _Output:
    enabled = True


class _CountingTree(Tree):
    def __init__(self) -> None:
        super().__init__(SimpleNamespace(bl_idname="ShaderNodeTree"))
        self.uniforms = Uniforms()

    def declare(self, *_: object, **__: object) -> None:
        return None

    def node(
        self, type: str, inputs: Mapping[int | str, object] | None = None, **_: object
    ) -> SimpleNamespace:
        every, take_floats = _INPUTS[type]
        linked = [key for key, it in (inputs or {}).items() if not isinstance(it, float | tuple)]
        floats = sum(key in take_floats for key in linked)
        self.uniforms = self.uniforms.plus(every).plus(Uniforms(len(linked) - floats, floats), -1)
        return SimpleNamespace(outputs=[_Output() for _ in "XYZ"])


def uniforms_of(term: Term) -> Uniforms:
    """Of the nodes that a tree would make for it. Its inputs count as linked."""
    tree = _CountingTree()
    tree.output("result", term)
    return tree.uniforms
