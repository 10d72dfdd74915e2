"""The driver back end: prints expressions as drivers that Blender evaluates without Python."""

import string
from collections.abc import Callable
from typing import Any, NamedTuple, cast

from bpy.types import ID, Driver, FCurve, NodeTree, Scene
from mathutils import Color, Euler, Matrix, Quaternion, Vector

from ..lighting.expression import Scalar
from ..scene.reader import Reader, animation_of, current_value

_FORMS = {
    "ADD": "({}+{})",
    "SUBTRACT": "({}-{})",
    "MULTIPLY": "{}*{}",
    "DIVIDE": "{}/({})",
    "POWER": "pow({},{})",
    "MINIMUM": "min({},{})",
    "MAXIMUM": "max({},{})",
    "GREATER_THAN": "({}>{})",
    "SQRT": "sqrt({})",
    "COSINE": "cos({})",
    "SINE": "sin({})",
    "SELECT": "({1} if {0} else {2})",
}
_NAMES = string.ascii_uppercase
_LONGEST = 255  # Characters. Blender cuts a longer expression off.


class Variable(NamedTuple):
    owner: ID
    path: str
    default: float = 0


class DriverReader(Reader):
    """Reads properties as driver variables.

    A driver on one of the add-on's own properties would die without the add-on. Such a property is
    a constant, or if it is animated, the number that `follow` makes from its name and its curve.

    A driver on an object's visibility, or through the scene to its camera, runs again whenever the
    selection changes. So the handlers follow those, unless the drivers have to stand alone.
    """

    def __init__(
        self, follow: Callable[[str, FCurve], Scalar] | None = None, stands_alone: bool = False
    ) -> None:
        self._follow, self._stands_alone = follow, stands_alone

    def number(self, owner: ID, path: str, default: float = 0) -> Scalar:
        if isinstance(owner, Scene) and path.startswith("camera."):
            return self._of_camera(owner, path, default)
        if not _exists(owner, path):
            return Scalar.of(default)
        return Scalar.input(Variable(owner, path, default))

    def _of_camera(self, scene: Scene, path: str, default: float) -> Scalar:
        if self._stands_alone or any(marker.camera for marker in scene.timeline_markers):
            return Scalar.input(Variable(scene, path, default))
        owner: ID | None = scene.camera
        path = path.removeprefix("camera.")
        if scene.camera and path.startswith("data."):
            owner, path = scene.camera.data, path.removeprefix("data.")
        return self.number(owner, path, default) if owner else Scalar.of(default)

    def setting(self, owner: ID, path: str) -> Scalar:
        curve = animation_of(owner, path)
        group, _, name = path.partition(".")
        if group == "classic_shading":
            if curve and self._follow:
                return self._follow(name.replace("[", " ").rstrip("]"), curve)
        else:
            animation = getattr(owner, "animation_data", None)
            if curve or self._stands_alone or (animation and animation.nla_tracks):
                return self.number(owner, path)
        return Scalar.of(current_value(owner, path))


def _exists(owner: ID, path: str) -> bool:
    try:
        owner.path_resolve(path)
    except ValueError:
        return False
    return True


def _operation(scalar: Scalar) -> tuple[str, tuple[Scalar, ...]]:
    if scalar.shortcut and scalar.shortcut.op == "SELECT":
        return "SELECT", cast("tuple[Scalar, ...]", scalar.shortcut.args)
    return scalar.op, scalar.args


def _print(scalar: Scalar, names: dict[Variable, str]) -> str:
    if scalar.value is not None:
        return f"{scalar.value:.9g}"
    if scalar.op == "INPUT":
        name = _NAMES[len(names) % len(_NAMES)]  # Too many are only ever counted.
        return names.setdefault(cast("Variable", scalar.key), name)
    op, args = _operation(scalar)
    return _FORMS[op].format(*(_print(arg, names) for arg in args))


def _fits(scalar: Scalar) -> bool:
    names: dict[Variable, str] = {}
    return len(_print(scalar, names)) < _LONGEST and len(names) <= len(_NAMES)


class Splitter:
    """Cuts expressions that are too long for one driver into several that fit.

    `keep` has a driver of its own work out a part, and returns the input that reads it.
    """

    def __init__(self, keep: Callable[[Scalar], Scalar]) -> None:
        self._keep = keep
        self._fitted: dict[int, tuple[Scalar, Scalar]] = {}  # Held, so that an id stays its own
        self._kept: dict[str, Scalar] = {}

    def fitted(self, scalar: Scalar) -> Scalar:
        if scalar.value is not None or scalar.op == "INPUT":
            return scalar
        if id(scalar) not in self._fitted:
            op, args = _operation(scalar)
            parts = [self.fitted(arg) for arg in args]
            while not _fits(whole := Scalar(op, tuple(parts))):
                longest = max(parts, key=lambda it: len(_print(it, {})))
                parts[parts.index(longest)] = self._kept_once(longest)
            self._fitted[id(scalar)] = scalar, whole
        return self._fitted[id(scalar)][1]

    def _kept_once(self, scalar: Scalar) -> Scalar:
        names: dict[Variable, str] = {}
        key = repr((_print(scalar, names), list(names)))
        if key not in self._kept:
            self._kept[key] = self._keep(scalar)
        return self._kept[key]


def as_text(scalar: Scalar) -> str:
    """The expression and the paths of its variables."""
    names: dict[Variable, str] = {}
    return " ".join([_print(scalar, names), *(variable.path for variable in names)])


def drive(curve: FCurve, scalar: Scalar, is_new: bool) -> bool:
    """Has a driver's curve follow an expression. Says whether it had to change."""
    names: dict[Variable, str] = {}
    expression, driver = _print(scalar, names), cast("Driver", curve.driver)
    if is_new:
        _straighten(curve)
    elif curve.is_valid and driver.is_valid and _is_same(driver, expression, list(names)):
        return False
    for variable in list(driver.variables):
        driver.variables.remove(variable)
    for (source, data_path, default), name in names.items():
        variable = driver.variables.new()
        variable.name = name
        target = variable.targets[0]
        target.id_type, target.id = source.id_type, source
        target.data_path = data_path
        target.use_fallback_value, target.fallback_value = True, default
    driver.type, driver.expression, curve.is_valid = "SCRIPTED", expression, True
    return True


def play(curve: Any, keys: list[tuple[float, float]], repeats_in_steps: bool) -> None:
    """Has a new driver's curve go through some frames and values."""
    _straighten(curve)
    curve.driver.type, curve.driver.expression = "SCRIPTED", "frame"
    curve.extrapolation = "CONSTANT"
    curve.keyframe_points.add(len(keys))
    curve.keyframe_points.foreach_set("co", [number for key in keys for number in key])
    curve.keyframe_points.foreach_set("interpolation", [int(not repeats_in_steps)] * len(keys))
    if repeats_in_steps:
        curve.modifiers.new("CYCLES")


def _straighten(curve: FCurve) -> None:
    """A new driver has a curve that maps its value."""
    curve.keyframe_points.clear()
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)


def _is_same(driver: Driver, expression: str, variables: list[Variable]) -> bool:
    targets = (variable.targets[0] for variable in driver.variables)
    present = [(target.id, target.data_path) for target in targets]
    return driver.expression == expression and present == [it[:2] for it in variables]


_KEY_FIELDS = (
    "co", "interpolation", "easing", "back", "amplitude", "period",
    "handle_left_type", "handle_right_type", "handle_left", "handle_right",
)  # fmt: skip


def mirror(
    owner: NodeTree, path: str, curve: FCurve, existing: FCurve | None, index: int = 0
) -> bool:
    """Animates a property as `curve` does. Says whether anything had to change."""
    drivers = cast("Any", owner.animation_data_create()).drivers
    if existing is not None:
        if shape_of(existing) == shape_of(curve):
            return False
        drivers.remove(existing)
    if curve.driver:
        twin = drivers.from_existing(src_driver=curve)
        twin.data_path, twin.array_index = path, index
        return True
    # A driver's own curve maps its value, so with the frame as that value it plays keyframes.
    twin = drivers.new(path, index=index)
    _straighten(twin)
    twin.driver.type, twin.driver.expression = "SCRIPTED", "frame"
    twin.extrapolation = curve.extrapolation
    twin.keyframe_points.add(len(curve.keyframe_points))
    for key, original in zip(twin.keyframe_points, curve.keyframe_points, strict=True):
        for name in _KEY_FIELDS:
            setattr(key, name, getattr(original, name))
    for modifier in curve.modifiers:
        copy = twin.modifiers.new(modifier.type)
        for name, value in editable_values(modifier).items():
            setattr(copy, name, value)
    return True


def editable_values(struct: Any) -> dict[str, Any]:
    """A struct's settings, in a form that can be compared and assigned."""
    properties = (
        it
        for it in struct.bl_rna.properties
        if not it.is_readonly and not getattr(it, "is_deprecated", False)  # Reading those warns.
    )
    values = {it.identifier: getattr(struct, it.identifier) for it in properties}
    return {name: _detached(value) for name, value in values.items()}


def _detached(value: Any) -> Any:
    """Arrays and vectors are views of their properties, and would change along with them."""
    if isinstance(value, Color | Euler | Matrix | Quaternion | Vector):
        return value.copy()
    return value[:] if hasattr(value, "foreach_get") else value


def shape_of(curve: Any) -> object:
    driver = curve.driver
    variables = driver.variables if driver else ()
    return (
        driver.expression if driver else "frame",
        [(it.name, it.type, [editable_values(t) for t in it.targets]) for it in variables],
        curve.extrapolation,
        [[getattr(key, name) for name in _KEY_FIELDS] for key in curve.keyframe_points],
        [editable_values(modifier) for modifier in curve.modifiers],
    )
