"""What the add-on tells its user."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path


class Refusal(Exception):
    """Nothing was done. The message names the object or file, the cause and the way out."""


@dataclass
class Report:
    """What a finished job has to say."""

    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # What it decided, and is likely to be right
    figures: dict[str, float] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # Those that an export has written

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def warn_about(self, names: Iterable[str], message: str) -> None:
        """One warning for all of the names, if there are any."""
        if listed := listing(names):
            self.warn(f"{listed}: {message}")

    def rename(self, names: Mapping[str, str]) -> None:
        """For objects that only stood for the user's, in the warnings that start with names."""

        def renamed(message: str) -> str:
            for old, new in names.items() if message.startswith('"') else ():
                message = message.replace(f'"{old}"', f'"{new}"')
            return message

        self.warnings[:] = dict.fromkeys(map(renamed, self.warnings))


def listing(names: Iterable[str], most: int = 12) -> str:
    quoted = [f'"{name}"' for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
