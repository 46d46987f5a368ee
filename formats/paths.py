"""Which files a job reads and writes. Needs no bpy."""

import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from ..sorting.work import SortError

GLTF_SUFFIXES = (".glb", ".gltf", ".vrm")
OUTPUT_SUFFIXES = (*GLTF_SUFFIXES, ".fbx", ".blend")
INPUT_SUFFIXES = (*OUTPUT_SUFFIXES, ".obj")


def folded(path: Path | None) -> str:
    """The same for names that Windows or macOS would take for one file."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def identity(path: Path) -> object:
    """The same for all spellings of one file: by another case, a link or a mapped drive."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.normcase(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def is_gltf(path: Path) -> bool:
    return path.suffix.lower() in GLTF_SUFFIXES


class ProtectedFiles:
    """The files that inputs refer to, which no output may replace."""

    def __init__(self) -> None:
        self._known: set[object] = set()

    def add(self, files: Iterable[Path]) -> None:
        self._known.update(map(identity, files))

    @property
    def identities(self) -> list[object]:
        """For another process."""
        return list(self._known.copy())

    def take_in(self, identities: list[object]) -> None:
        self._known.update([tuple(own) if isinstance(own, list) else own for own in identities])

    def __contains__(self, path: Path) -> bool:
        return identity(path) in self._known

    def check(self, path: Path) -> None:
        if path in self:
            raise SortError(f"Cannot write '{path}': an input refers to it. Give another name.")


def relative_or_absolute(path: Path, folder: Path) -> str:
    """The way to `path` from `folder`, with forward slashes. There is none between two drives."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.as_posix()
