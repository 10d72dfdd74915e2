"""Writes files so that a failure leaves what was there before."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..messages import Refusal

_MORE_THAN_A_BLOCK = 16384


def check_writable(target: Path) -> None:
    """Finds the usual faults without making anything, so that a long job need not start."""
    # Unlike Path's, these tests raise nothing for a name that is too long or a closed folder.
    folder = next(it for it in target.absolute().parents if os.path.exists(it))  # noqa: PTH110
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):  # noqa: PTH112
        raise Refusal(f'"{target}" cannot be written in "{folder}". Choose another place')
    if os.path.isdir(target):  # noqa: PTH112
        raise Refusal(f'"{target}" is a folder. Give the name of a file')


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path to write to. On success it replaces the target, with the files written beside it."""
    try:
        check_writable(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        with _folder_in(target.parent) as folder:
            draft = folder / target.name
            yield draft
            if not draft.is_file():
                raise Refusal(f'"{target}" was not written. See Blender\'s console for the cause')
            beside = [it for it in folder.rglob("*") if it.is_file() and it != draft]
            for file in (*beside, draft):
                check_written(file)
            for file in (*beside, draft):
                final = target.parent / file.relative_to(folder)
                final.parent.mkdir(exist_ok=True)
                file.replace(final)
    except OSError as error:
        raise Refusal(
            f'"{target}" cannot be written: {error.strerror}. Choose another place'
        ) from error
    except RuntimeError as error:
        raise Refusal(f'"{target}" was not written: {blender_error(error)}') from error


def check_written(path: Path) -> None:
    """Some of Blender's writers say nothing when the disk fills up, or a quota is spent. Either
    would stop us from adding to their file as well."""
    with path.open("r+b") as file:
        size = file.seek(0, os.SEEK_END)
        try:
            file.write(bytes(_MORE_THAN_A_BLOCK))
            file.flush()
            os.fsync(file.fileno())
        finally:
            os.truncate(path, size)


@contextmanager
def _folder_in(parent: Path) -> Iterator[Path]:
    """Not `tempfile`'s: on Windows, files that leave that stay closed to all but their owner."""
    folder = parent / f".classic_shading_{secrets.token_hex(8)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def blender_error(error: Exception) -> str:
    """The gist of what a failed operator raised, which may be a whole traceback."""
    lines = [it for it in str(error).splitlines() if it.strip() and not it.startswith("Location")]
    return lines[-1].removeprefix("Error: ").strip().rstrip(".") if lines else "no reason given"
