"""Prepares an OBJ file for Blender's importer, which reads only the geometry."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..messages import Report, counted
from .mtl import Definition, read_mtl
from .obj_normals import keep_normals
from .text import LEGACY_ENCODINGS, decode, find_file, folded, without_comment

PLACEHOLDER = "classic_shading_import_"


@dataclass
class Geometry:
    """Plain OBJ text, whose materials are numbered placeholders.

    Blender would cut, mangle or merge the real names, and they could not be matched again.
    """

    text: str
    material_names: list[str]
    libraries: list[str]
    encoding: str  # Of what is not Unicode, in the file and in its libraries


def _encoding(path: Path, data: bytes) -> str:
    """The one under which most of the files that are named exist."""
    lines = b"\n".join(re.findall(rb"(?i)mtllib[ \t][^\r\n]*", data))
    best, most = LEGACY_ENCODINGS[0], -1
    for encoding in LEGACY_ENCODINGS:
        written = [it[len("mtllib ") :].strip() for it in decode(lines, encoding).splitlines()]
        files = _libraries(path, written, Report())
        maps = {
            (it.path, definition.folder)
            for file in files
            for definition in read_mtl(file, Report(), encoding)
            for it in definition.maps.values()
        }
        if all(it.isascii() for it in (*written, *(name for name, _ in maps))):
            break
        if (found := len(files) + sum(find_file(*it) is not None for it in maps)) > most:
            best, most = encoding, found
    return best


def read_geometry(path: Path, report: Report) -> Geometry:
    names: dict[str, int] = {}
    libraries: list[str] = []

    def replace_statement(match: re.Match[str]) -> str:
        value = (match[2] or "").strip()
        if match[1].lower() == "mtllib":
            libraries.append(value)
            return ""
        return f"usemtl {PLACEHOLDER}{names.setdefault(value, len(names))}"

    encoding = _encoding(path, data := path.read_bytes())
    text = decode(data, encoding)
    text = re.sub(r"(?im)^[ \t]*(mtllib|usemtl)(?:[ \t]+(.*))?$", replace_statement, text)
    if "\\" in text:  # It continues a line, unless it ends a comment.
        text = re.sub(r"(#.*)|\\[ \t]*\n", lambda found: (found[1] or " ").replace("\\", ""), text)
    text = re.sub(r"(?m)^[ \t]*(V[TNtn]?|[FLOGS])(?=[ \t])", lambda it: it[1].lower(), text)
    text = re.sub(r"(?m)^([ \t]*(?:v[tn]?|[fls])[ \t][^#\n]*)#.*", r"\1", text)
    if "," in text:
        text = re.sub(r"(?m)^[ \t]*v[tn]?[ \t].*,.*", _with_decimal_points, text)
    text, broken = keep_normals(text + "\n")
    if broken:
        report.warn(
            f'"{path.name}": left out {counted(broken, "face")} with a vertex that is not in the '
            "file. Export it again"
        )
    return Geometry(text, list(names), libraries, encoding)


def _with_decimal_points(line: re.Match[str]) -> str:
    return re.sub(r",(?=\d)", ".", line[0]).replace(",", " ")


def _libraries(path: Path, lines: list[str], report: Report) -> list[Path]:
    files: list[Path] = []
    for written in lines:
        # One name with spaces in it, or several names?
        whole = find_file(written, path.parent)
        found = [whole] if whole else [find_file(it, path.parent) for it in written.split()]
        files += filter(None, found)
        if not all(found):
            report.warn(
                f'"{path.name}": the material library "{without_comment(written)}" was not found. '
                "Put it beside the OBJ file"
            )
    if not files and (namesake := find_file(f"{path.stem}.mtl", path.parent)):
        files.append(namesake)
    return list(dict.fromkeys(files))


def read_definitions(path: Path, geometry: Geometry, report: Report) -> list[Definition]:
    """A definition for each of the geometry's materials, which is empty if no file has one."""
    files = _libraries(path, geometry.libraries, report)
    known = [it for file in files for it in read_mtl(file, report, geometry.encoding)]

    # 3ds Max writes names such as "Material #25", so a # starts a comment only if it has to.
    spellings: tuple[Callable[[str], str], ...] = (
        str,
        folded,
        lambda name: folded(without_comment(name)),
    )
    indexes = [{spell(it.name): it for it in reversed(known)} for spell in spellings]

    def look_up(name: str) -> Definition | None:
        for spell, index in zip(spellings, indexes, strict=True):
            found = index.get(spell(name))
            is_other_number = found and "#" in name and "#" in found.name and index is indexes[-1]
            if found and not (is_other_number and re.search(r"#\d+$", name)):
                return found
        return None

    definitions = {name: look_up(name) for name in geometry.material_names}
    if files:
        missing = (name for name, found in definitions.items() if found is None)
        report.warn_about(missing, "in no material library, so plain grey. Add it to the MTL file")
    return [found or Definition(name, path.parent) for name, found in definitions.items()]
