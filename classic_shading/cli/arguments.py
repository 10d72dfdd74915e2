"""The flags. Those of the settings come from the properties, so the two cannot drift apart."""

import argparse
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from .. import __version__
from ..formats import export
from ..scene import object_settings, settings
from ..scene.console_settings import CONSOLES, MOST_SCALE
from ..teaching import plot
from ..teaching.compare import SHEETS
from ..teaching.figures import FIGURES
from ..ui.presets import look_presets
from . import loading, rendering

_PANEL_ONLY = (
    "name",
    "rna_type",
    "scope",
    "bake",
    "probe",
    "sampling",
    "fitting",
    "auto_relight",
    "show_error",
    "show_touch_ups",
    "set_data",
    "edited_set",
    "shown_set",
    "grids",
    "grid_spacing",
    "console",
    "before_console",
    "enlargement",
)
_EPILOG = """With several inputs, OUTPUT is a folder, or has {name} where each input's name goes.
Exit codes: 0 done, 1 some input failed, 2 wrong arguments, 130 interrupted."""


def properties_of(group: Any) -> list[Any]:
    return [it for it in group.bl_rna.properties if it.identifier not in _PANEL_ONLY]


def parser(program: str) -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(program, description="Flat, Gouraud and Phong shading.")
    top.add_argument("--version", action="version", version=f"Classic Shading {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, description: str, suffixes: tuple[str, ...]) -> Any:
        sub = commands.add_parser(name, help=description, description=description, epilog=_EPILOG)
        sub.set_defaults(suffixes=suffixes, parser=sub)
        add = sub.add_argument
        add("inputs", nargs="+", type=Path, metavar="INPUT", help=", ".join(loading.SUFFIXES))
        add("-o", "--output", required=True, help=", ".join(suffixes))
        add("--json", action="store_true", help="print a report as JSON")
        add("--verbose", action="store_true", help="show Blender's own messages")
        add("--replace-input", action="store_true", help="allow OUTPUT to be an input")
        add("--frame", type=_bounded(int, -(10**6), 10**6), help="the frame to light")
        add("--preset", choices=list(look_presets()), help="a look, which other flags adjust")
        add(
            "--smooth",
            type=_bounded(float, 0, 180),
            metavar="DEGREES",
            help=f"smooth all edges up to this angle (STL: {loading.STL_SMOOTHING} by default)",
        )
        add(
            "--tint-ambient",
            action=argparse.BooleanOptionalAction,
            default=True,
            help='OBJ: use the diffuse colour in place of "Ka 1 1 1"',
        )
        add(
            "--up-axis",
            type=str.upper,
            choices=["Y", "Z"],
            default="Y",
            help="OBJ: which way is up",
        )
        return sub

    bake = command("bake", "Bake lighting into vertex colours", (*export.SUFFIXES, ".blend"))
    bake.add_argument(
        "--keep-structure",
        action="store_true",
        help="glTF and FBX: keep the hierarchy, empties, skins, shape keys and animation",
    )
    bake.add_argument(
        "--sampling",
        type=str.lower,
        choices=[it[0].lower() for it in settings.SAMPLINGS],
        help="the light at the vertices, the best fit over the faces, or that on copies which are "
        f"cut to --triangle-budget (by default {settings.USUAL_BUDGET}) times their triangles",
    )
    bake.add_argument(
        "--all-sets",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="glTF and FBX: write a file's other bakes as further colour sets",
    )
    bake.add_argument(
        "--grid",
        type=_bounded(float, 1e-3, 1e6),
        metavar="SPACING",
        help="also bake a light grid for moving objects",
    )
    bake.add_argument(
        "--show-result",
        action="store_true",
        help="a .blend: switch to Baked as the panel does, for textures and lamps that play",
    )
    _add_delivery_flags(bake.add_argument_group("the exported file").add_argument)
    _add_properties(bake.add_argument_group("the bake"), settings.PanelBakeSettings)
    render = command("render", "Render a picture", tuple(rendering.FORMATS))
    shadings = ["flat", "gouraud", "phong", "baked"]
    render.add_argument(
        "--shading", type=str.lower, choices=shadings, help="by default as in the file, or phong"
    )
    render.add_argument(
        "--console",
        type=str.lower,
        choices=[console.lower() for console, *_ in CONSOLES],
        help="that console's picture, which other flags adjust",
    )
    render.add_argument(
        "--scale",
        dest="enlargement",
        type=_bounded(int, 1, MOST_SCALE),
        metavar="N",
        help="with a console: enlarge with hard pixels",
    )
    compare = command("compare", "Render a sheet that compares shadings", tuple(rendering.FORMATS))
    compare.add_argument(
        "--sheet", type=str.lower, choices=[it.lower() for it in SHEETS], default="models"
    )
    curves = command("plot", "Render a plot of a material's reflectance", tuple(rendering.FORMATS))
    models = [it.lower() for it in plot.MODELS]
    curves.add_argument("--models", type=str.lower, nargs="+", choices=models, default=models)
    curves.add_argument("--scale", type=str.lower, choices=["linear", "log"], default="linear")
    curves.add_argument(
        "--incidence",
        type=_bounded(float, 0, round(math.degrees(plot.MOST_INCIDENCE))),
        default=45,
        metavar="DEGREES",
        help="the light's angle from the normal",
    )
    curves.add_argument(
        "--figure",
        type=str.lower,
        choices=[name.lower() for name in FIGURES],
        help="draw this in its place, with the material's IOR",
    )
    for sub in (compare, curves):
        sub.add_argument("--object", help="by default the active one, or the one with most faces")
    for sub in (render, compare, curves):
        _add_picture_flags(sub)
    curves.set_defaults(model=None, triangle_budget=None)  # No setting of the scene's matters.
    for sub in (bake, render, compare):
        scene_flags = sub.add_argument_group("the scene (by default, as the file has it)")
        _add_properties(scene_flags, settings.SceneSettings)
        _add_properties(
            sub.add_argument_group("every light"), object_settings.LightSettings, "light_"
        )
    return top


def _add_delivery_flags(add: Any) -> None:
    engines, switch = (
        [engine.lower() for engine, *_ in export.ENGINES],
        argparse.BooleanOptionalAction,
    )
    add("--engine", type=str.lower, choices=engines, default="any", help="sets what it needs")
    add("--srgb-colors", action=switch, help="glTF: for engines that use colours as they are")
    add("--merge", action="store_true", help="one static mesh for each material")
    add("--file-per-set", action="store_true", help="write NAME_SET for each set")
    add(
        *("--use-unit-scale", "--unit-scale"),
        action=switch,
        default=True,
        help="sizes follow the scene's Unit Scale",
    )


def _add_picture_flags(sub: Any) -> None:
    sub.add_argument("--engine", type=str.lower, choices=["cycles", "eevee"], default="cycles")
    sub.add_argument("--size", type=_size, metavar="WIDTHxHEIGHT", help="in pixels")
    sub.add_argument(
        "--samples", type=_bounded(int, 1, 4096), help="to a pixel: 16, or for a console 1"
    )


def _add_properties(group: Any, properties: Any, prefix: str = "") -> None:
    for it in properties_of(properties):
        details: dict[str, Any] = {"dest": prefix + it.identifier}
        if it.type == "BOOLEAN":
            details["action"] = argparse.BooleanOptionalAction
        elif it.type == "ENUM":
            details |= {"type": str.lower, "choices": [i.identifier.lower() for i in it.enum_items]}
        elif it.type != "STRING":
            details["type"] = _bounded(int if it.type == "INT" else float, it.hard_min, it.hard_max)
            details["metavar"] = ("R", "G", "B") if it.subtype == "COLOR" else "N"
            details["nargs"] = it.array_length or None
        name = (prefix + it.identifier).replace("_", "-")
        flags = dict.fromkeys([f"--{name}", f"--{name.removeprefix('use-')}"])
        group.add_argument(*flags, help=it.description.replace("%", "%%"), **details)


def apply_flags(arguments: Any, holder: Any, prefix: str = "") -> None:
    for it in properties_of(holder):
        if (value := getattr(arguments, prefix + it.identifier, None)) is not None:
            setattr(holder, it.identifier, value.upper() if it.type == "ENUM" else value)


def _bounded(kind: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not (math.isfinite(value) and low <= value <= high):
            limits = f"from {low:g}" + (f" to {high:g}" if high < 1e9 else " up")
            raise argparse.ArgumentTypeError(f"{text} is out of range: use a number {limits}")
        return value

    return number


def _size(text: str) -> tuple[int, int]:
    width, _, height = text.lower().partition("x")
    if not all(it.isdecimal() and 4 <= int(it) <= 16384 for it in (width, height)):
        raise argparse.ArgumentTypeError("write it as 640x480, with 4 to 16384 pixels a side")
    return int(width), int(height)


def outputs(arguments: Any) -> list[Path]:
    """An output for each input. Exits with a usage error rather than let one destroy work."""
    pattern, inputs, fail = arguments.output, arguments.inputs, arguments.parser.error
    if Path(pattern).is_dir() or pattern.endswith(("/", "\\")):
        pattern = str(Path(pattern) / f"{{name}}{arguments.suffixes[0]}")
    paths = [Path(pattern.replace("{name}", it.stem)).absolute() for it in inputs]
    if paths[0].suffix.lower() not in arguments.suffixes:
        fail(f'"{pattern}": end OUTPUT in {", ".join(arguments.suffixes)}, or in / for a folder')
    if len(set(paths)) < len(paths):
        fail("several inputs would go to one output. Put {name} in OUTPUT, or use separate calls")
    if taken := inputs_among(paths, arguments):
        fail(f'"{taken[0]}" is an input. Choose another output, or add --replace-input')
    return paths


def inputs_among(paths: Iterable[Path], arguments: Any) -> list[Path]:
    """Those that may not be replaced."""
    inputs = () if arguments.replace_input else arguments.inputs
    sources = {_identity(path) for path in inputs if path.exists()}
    return [path for path in paths if path.exists() and _identity(path) in sources]


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
