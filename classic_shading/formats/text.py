"""Text files and the paths in them, as people really save them."""

import codecs
import re
import unicodedata
from pathlib import Path

LEGACY_ENCODINGS = (
    "cp1252", "cp932", "gbk", "cp1251", "cp949", "cp950", "cp1250", "cp1253", "cp1254", "cp1255",
    "cp1256", "cp874", "euc_jp", "cp866", "mac_roman",
)  # fmt: skip
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, legacy: str = LEGACY_ENCODINGS[0]) -> str:
    """The text, with plain spaces and line feeds. `legacy` is for what is not Unicode."""
    text = _decode(data, legacy).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return text.replace("\ufeff", "").replace("\x00", "").rstrip("\x1a")


def _decode(data: bytes, legacy: str) -> str:
    data = data.removeprefix(codecs.BOM_UTF8)
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    start = data[:200]
    if start.count(0) > len(start) // 4:  # UTF-16 without a mark: every other byte is zero.
        is_little_endian = start[1::2].count(0) > start[::2].count(0)
        return data.decode("utf-16-le" if is_little_endian else "utf-16-be", "replace")
    try:
        # A short name in another encoding can be valid UTF-8 by chance.
        return data.decode("utf-8" if legacy == LEGACY_ENCODINGS[0] else legacy)
    except UnicodeDecodeError:  # Line by line, so that one stray byte does not spoil the rest
        return "".join(_decode_line(it, legacy) for it in data.splitlines(keepends=True))


def _decode_line(data: bytes, legacy: str) -> str:
    for encoding in ("utf-8", legacy):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def without_comment(text: str) -> str:
    return re.split(r"(?:^|\s)#", text, maxsplit=1)[0].strip()


def folded(name: str) -> str:
    """The same for names that differ only in letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def find_file(written: str, folder: Path) -> Path | None:
    """The file that a path from any system means: where it says, or else in the folder itself."""
    for text in dict.fromkeys((written.strip(), without_comment(written))):
        path = Path(text.strip("\"'").replace("\\", "/"))
        for candidate in (folder / path, folder / path.name):
            try:
                if (found := _in_any_case(candidate)) and found.is_file():
                    return found
            except (OSError, ValueError):  # Too long, unreadable, or with a NUL in it
                continue
    return None


def _in_any_case(path: Path) -> Path | None:
    if path.exists():
        return path
    parent = None if path.parent == path else _in_any_case(path.parent)
    if parent is None or not parent.is_dir():
        return None
    if (parent / path.name).exists():
        return parent / path.name
    return next(
        (it for it in sorted(parent.iterdir()) if folded(it.name) == folded(path.name)), None
    )
