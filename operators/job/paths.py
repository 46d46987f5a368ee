"""Which files a job reads and writes. Needs no bpy."""

import glob
import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from ...sorting.work import SortError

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


class Protected:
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


def with_wildcards_expanded(inputs: list[Path]) -> list[Path]:
    """The shells of Windows leave that to the program."""
    expanded = []
    for path in inputs:
        wild = set("*?") & set(str(path)) and not os.path.exists(path)
        matches = glob.glob(str(path).replace("[", "[[]")) if wild else []
        expanded += sorted(map(Path, matches), key=_in_any_system) or [path]
    return expanded


def _in_any_system(path: Path) -> tuple[str, ...]:
    """A key for sorting. Paths themselves compare without case on Windows only."""
    return path.parts


def pair_files(
    inputs: list[Path], output: Path | None, kind: str | None, as_folder: bool
) -> list[tuple[Path, Path | None]]:
    """Each input file with its output. Several inputs, or a folder, go into the folder `output`."""
    to_folder = (
        as_folder
        or len(inputs) > 1
        or inputs[0].is_dir()
        or (output is not None and not output.suffix and (kind or output.is_dir()))
    )
    if not to_folder:
        return [(inputs[0], output)]
    if (
        output
        and not output.is_dir()
        and (output.exists() or output.suffix.lower() in OUTPUT_SUFFIXES)
    ):
        raise SortError(f"Several files cannot all be written to '{output}'. Give a folder to -o.")
    pairs: list[tuple[Path, Path | None]] = []
    for given in inputs:
        for file in _models_in(given, output) if given.is_dir() else [given]:
            suffix = f".{kind}" if kind else file.suffix.lower()
            name = file.relative_to(given if given.is_dir() else file.parent)
            name = name.with_suffix(suffix if suffix in OUTPUT_SUFFIXES else ".glb")
            pairs.append((file, output and output / name))
    if not pairs:
        raise SortError(
            f"No {', '.join(INPUT_SUFFIXES)} file is in '{inputs[0]}'. Check the folder."
        )
    if {identity(file) for file, _ in pairs} & {identity(out) for _, out in pairs if out}:
        raise SortError("The outputs would replace the inputs. Give another folder to -o.")
    return _with_distinct_outputs(pairs)


def _models_in(folder: Path, output: Path | None) -> list[Path]:
    return [
        file
        for file in sorted(folder.rglob("*"), key=_in_any_system)
        if file.suffix.lower() in INPUT_SUFFIXES
        and file.is_file()
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        and not (output and folder in output.parents and output in file.parents)
    ]


def _with_distinct_outputs(pairs: list[tuple[Path, Path | None]]) -> list[tuple[Path, Path | None]]:
    """Inputs with the same output, such as a.glb and a.obj, are numbered: a.glb, a.2.glb."""
    taken, distinct = set(), []
    for file, wanted in pairs:
        output, number = wanted, 1
        while wanted and folded(output) in taken:
            number += 1
            output = wanted.with_suffix(f".{number}{wanted.suffix}")
        taken.add(folded(output))
        distinct.append((file, output))
    return distinct
