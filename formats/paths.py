"""Compare and relate paths in a way that holds on every system."""

import filecmp
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from ..sorting.work import SortError


def folded(path: Path | None) -> str:
    """Return a text that is equal for names which Windows or macOS would take for one file."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def may_be_a_path(text: str) -> bool:
    """Names may be in any script, with any kind of space. Only control codes cannot be meant."""
    return not re.search(r"[\x00-\x1f\ud800-\udfff]", text)


def identity(path: Path) -> object:
    """Return a key that is equal for all spellings of a file: by case, link or mapped drive."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.normcase(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def total_size(files: Iterable[Path]) -> int:
    return sum(os.path.getsize(file) for file in set(files) if os.path.isfile(file))


def holds_copy_of(place: Path, file: Path) -> bool:
    return os.path.isfile(place) and filecmp.cmp(file, place, shallow=False)


class ProtectedFiles:
    """No output may replace a file that an input refers to."""

    def __init__(self) -> None:
        self._known: set[object] = set()

    def add(self, files: Iterable[Path]) -> None:
        self._known.update(map(identity, files))

    def update(self, other: "ProtectedFiles") -> None:
        """Take in the files that another process has found."""
        self._known |= other._known

    def __contains__(self, path: Path) -> bool:
        return identity(path) in self._known

    def check(self, path: Path) -> None:
        if path in self:
            raise SortError(f"Cannot write '{path}': an input refers to it. Give another name.")


def relative_or_absolute(path: Path, folder: Path) -> str:
    """Use forward slashes. No relative path leads from one drive to another."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.as_posix()
