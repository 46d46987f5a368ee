"""Find the input files of a command, and pair each with its output."""

import glob
import os
from pathlib import Path
from typing import TypeAlias

from ..formats.paths import folded, identity
from ..formats.registry import GLB, INPUT_SUFFIXES, find_format, is_writable
from ..sorting.work import SortError

PICTURE = ".png"
FilePair: TypeAlias = tuple[Path, Path | None]  # an input, and its output unless it is only checked


def with_wildcards_expanded(inputs: list[Path]) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    expanded = []
    for path in inputs:
        wild = set("*?") & set(str(path)) and not os.path.exists(path)
        matches = glob.glob(str(path).replace("[", "[[]")) if wild else []
        expanded += sorted(map(Path, matches), key=_in_any_system) or [path]
    return expanded


def _in_any_system(path: Path) -> tuple[str, ...]:
    """Return a key for sorting. Paths themselves compare without case on Windows only."""
    return path.parts


def pair_files(
    inputs: list[Path], output: Path | None, kind: str | None, as_folder: bool
) -> list[FilePair]:
    """Pair each input file with its output.

    Several inputs, or a folder, go into the folder `output`.
    """
    to_folder = (
        as_folder
        or len(inputs) > 1
        or inputs[0].is_dir()
        or (output is not None and not output.suffix and (kind or output.is_dir()))
    )
    if not to_folder:
        return [(inputs[0], output)]
    if output and not output.is_dir() and (output.exists() or is_writable(output)):
        raise SortError(f"Several files cannot all be written to '{output}'. Give a folder to -o.")
    pairs: list[FilePair] = []
    for given in inputs:
        files = _models_in(given, output) if given.is_dir() else [given]
        for file in files:
            name = _renamed(file.relative_to(given if given.is_dir() else file.parent), kind)
            pairs.append((file, output / name if output else None))
    if not pairs:
        raise SortError(
            f"No {', '.join(INPUT_SUFFIXES)} file is in '{inputs[0]}'. Check the folder."
        )
    if {identity(file) for file, _ in pairs} & {identity(out) for _, out in pairs if out}:
        raise SortError("The outputs would replace the inputs. Give another folder to -o.")
    return _with_distinct_outputs(pairs)


def _renamed(name: Path, kind: str | None) -> Path:
    """Change the suffix only for another format. Unity's .meta files go by the exact name."""
    if kind:
        return name if name.suffix.lower() == f".{kind}" else name.with_suffix(f".{kind}")
    return name if is_writable(name) else name.with_suffix(GLB.suffix)


def batch_folder(source: Path, inputs: list[Path]) -> Path | None:
    """Return the folder that a file's output mirrors, or None if it was named by itself."""
    if inputs == [source]:
        return None
    if source in inputs:
        return source.parent
    return max(given for given in inputs if given in source.parents)


def pictures_for(
    pairs: list[FilePair], inputs: list[Path], wanted: Path | None
) -> list[Path | None]:
    """Name each file's picture. Those of a batch go into a folder, or are named after `wanted`."""
    is_one_file = len(inputs) == 1 and not inputs[0].is_dir()
    if wanted is None or (is_one_file and wanted.suffix.lower() == PICTURE):
        return [wanted] * len(pairs)
    named: list[FilePair] = []
    for source, _ in pairs:
        home = next((given for given in inputs if given in source.parents), source.parent)
        name = source.relative_to(home).with_suffix(PICTURE)
        if wanted.suffix.lower() == PICTURE:
            named.append((source, wanted.with_name(f"{wanted.stem}.{'.'.join(name.parts)}")))
        else:
            named.append((source, wanted / name))
    return [picture for _, picture in _with_distinct_outputs(named)]


def _models_in(folder: Path, output: Path | None) -> list[Path]:
    return [
        file
        for file in sorted(folder.rglob("*"), key=_in_any_system)
        if find_format(file)
        and file.is_file()
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        and not (output and folder in output.parents and output in file.parents)
    ]


def _with_distinct_outputs(pairs: list[FilePair]) -> list[FilePair]:
    """Number the outputs that would be the same, as for a.glb and a.obj: a.glb and a.2.glb."""
    taken = set()
    distinct = []
    for file, wanted in pairs:
        output = wanted
        number = 1
        while wanted and folded(output) in taken:
            number += 1
            output = wanted.with_suffix(f".{number}{wanted.suffix}")
        taken.add(folded(output))
        distinct.append((file, output))
    return distinct
