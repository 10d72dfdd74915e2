"""Reads Wavefront material libraries."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..messages import Refusal, Report
from .text import LEGACY_ENCODINGS, decode, without_comment

LARGEST_FILE = 64 * 2**20
_MOST_BAD_LINES_TOLD = 20

Color = tuple[float, float, float]

_COLORS = ("ka", "kd", "ks", "ke")
_NUMBERS = ("ns", "ni", "d", "tr", "illum")
_MAPS = ("map_ka", "map_kd", "map_ks", "map_ke", "map_ns", "map_d", "bump", "norm")
_SYNONYMS = {"map_bump": "bump", "map_kn": "norm", "map_opacity": "map_d"}
# Valid, but with no part in the classic equation.
_IGNORED = re.compile(r"tf|kt|km|sharpness|disp|decal|refl|p[rmsc]|pcr|anisor?|map_\w+")
# How many values each of a map's options can have.
_NUMBER_OPTIONS = {"-o": 3, "-s": 3, "-t": 3, "-mm": 2, "-bm": 1, "-boost": 1, "-texres": 1}
_WORD_OPTIONS = ("-clamp", "-blendu", "-blendv", "-cc", "-imfchan", "-type")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Map:
    path: str  # As written
    offset: tuple[float, ...] = (0, 0, 0)
    scale: tuple[float, ...] = (1, 1, 1)
    base: float = 0
    gain: float = 1
    bump_strength: float = 1
    is_clamped: bool = False
    channel: str = ""


@dataclass
class Definition:
    """One material, by lower-case keyword. What the file does not say is absent."""

    name: str
    folder: Path
    colors: dict[str, Color] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    maps: dict[str, Map] = field(default_factory=dict)


def read_mtl(path: Path, report: Report, legacy: str = LEGACY_ENCODINGS[0]) -> list[Definition]:
    if (size := path.stat().st_size) > LARGEST_FILE:
        raise Refusal(
            f'"{path}" has {size / 2**20:.0f} MiB, and a material library may have 64 MiB. '
            "Check that the OBJ's mtllib line names the right file"
        )
    return parse_mtl(decode(path.read_bytes(), legacy), path, report)


def parse_mtl(text: str, path: Path, report: Report) -> list[Definition]:
    definitions: list[Definition] = []
    bad_lines = 0
    held = ""
    for number, line in enumerate(text.split("\n"), start=1):
        line, held = held + line.strip(), ""
        if not line or line.startswith("#"):
            continue
        if re.search(r"\s\\$", line):  # Continued on the next
            held = line[:-1]
            continue
        keyword, *rest = line.split(maxsplit=1)
        try:
            _read_statement(keyword.lower(), "".join(rest), definitions, path.parent)
        except ValueError as error:
            bad_lines += 1
            if bad_lines <= _MOST_BAD_LINES_TOLD:
                report.warn(f'"{path.name}" line {number}: {error}. Skipped "{line[:60]}"')
    if bad_lines > _MOST_BAD_LINES_TOLD:
        report.warn(
            f'"{path.name}": {bad_lines - _MOST_BAD_LINES_TOLD} more bad lines were skipped'
        )
    return definitions


def _read_statement(keyword: str, rest: str, definitions: list[Definition], folder: Path) -> None:
    keyword = _SYNONYMS.get(keyword, keyword)
    if keyword == "newmtl":
        definitions.append(Definition(rest, folder))
    elif keyword not in (*_COLORS, *_NUMBERS, *_MAPS):
        if not _IGNORED.fullmatch(keyword):
            raise ValueError("this is no MTL statement")
    elif not definitions:
        raise ValueError("a newmtl line must come first")
    elif keyword in _MAPS:
        definitions[-1].maps[keyword] = _map(rest)
    elif keyword in _COLORS:
        red, green, blue, *_ = _numbers(rest, (1, 3, 4), "a colour needs one number or three") * 3
        definitions[-1].colors[keyword] = (red, green, blue)
    else:
        rest = re.sub(r"^-halo\s", "", rest, flags=re.IGNORECASE)
        counts = (1, 3) if keyword == "tr" else (1,)  # Some exporters write Tr as a colour.
        definitions[-1].numbers[keyword] = _numbers(rest, counts, "it needs one number")[0]


def _numbers(text: str, counts: tuple[int, ...], need: str) -> list[float]:
    words = [word.rstrip(",") for word in text.partition("#")[0].split()]
    if len(words) not in counts or not all(map(_NUMBER.fullmatch, words)):
        raise ValueError(need)
    return list(map(_number, words))


def _number(word: str) -> float:
    value = float(word.replace(",", "."))
    if not math.isfinite(value) or abs(value) > 1e30:
        raise ValueError(f"{word[:20]} is too large")
    return value


def _map(text: str) -> Map:
    numbers: dict[str, list[float]] = {}
    words: dict[str, str] = {}

    def peek() -> str:
        return "".join(text.split(maxsplit=1)[:1])

    def take() -> str:
        nonlocal text
        word = peek()
        text = text[len(word) :].lstrip()
        return word

    while (option := peek().lower()) in (*_NUMBER_OPTIONS, *_WORD_OPTIONS):
        take()
        if option in _WORD_OPTIONS:
            words[option] = take().lower()
            continue
        values = numbers[option] = []
        while len(values) < _NUMBER_OPTIONS[option] and _NUMBER.fullmatch(peek()):
            values.append(_number(take()))
        if not values:
            raise ValueError(f"{option} needs a number")
    if not without_comment(text):
        raise ValueError("a map needs a file name")

    def padded(option: str, *defaults: float) -> tuple[float, ...]:
        given = numbers.get(option, [])
        return (*given, *defaults[len(given) :])

    base, gain = padded("-mm", 0, 1)
    return Map(
        path=text,
        offset=padded("-o", 0, 0, 0),
        scale=padded("-s", 1, 1, 1),
        base=base,
        gain=gain,
        bump_strength=padded("-bm", 1)[0],
        is_clamped=words.get("-clamp") == "on",
        channel=words.get("-imfchan", ""),
    )
