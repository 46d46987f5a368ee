"""Read and write binary FBX, with the parser and the encoder that Blender ships."""

import array
import importlib
from pathlib import Path
from typing import Any

import numpy as np

from ...host import load_blender
from ...sorting.work import SortError
from .elements import Element

OLDEST_VERSION = 7100
_ENCODERS = {
    "B": "bool", "C": "char", "Z": "int8", "Y": "int16", "I": "int32", "L": "int64",
    "F": "float32", "D": "float64", "R": "bytes", "S": "string", "i": "int32_array",
    "l": "int64_array", "f": "float32_array", "d": "float64_array", "b": "bool_array",
    "c": "byte_array",
}  # fmt: skip
_ARRAYS = {
    "i": np.int32,
    "l": np.int64,
    "f": np.float32,
    "d": np.float64,
    "b": np.int8,
    "c": np.uint8,
}


def read_tree(path: Path) -> tuple[Element, int]:
    """Return the root element and the file's version."""
    load_blender()
    parser = importlib.import_module("io_scene_fbx.parse_fbx")
    try:
        version = parser.parse_version(str(path))
        root = _converted(parser.parse(str(path))[0]) if version >= OLDEST_VERSION else None
    except Exception:  # the parser has no one error for a damaged file
        raise SortError(
            "Blender cannot read the file. Check that it is whole, or export it again."
        ) from None
    if root is None:
        raise SortError(
            "Blender cannot read the file: it is not binary FBX 7.1 or later. Export it as that."
        )
    return root, version


def write_tree(path: Path, root: Element, version: int) -> None:
    encoder = importlib.import_module("io_scene_fbx.encode_bin")
    encoder.write(str(path), _encoded(root, encoder), version)


def _converted(parsed: Any) -> Element:
    types = bytes(parsed.props_type)
    values = [
        np.frombuffer(value, _ARRAYS[chr(kind)]) if chr(kind) in _ARRAYS else value
        for value, kind in zip(parsed.props, types, strict=True)
    ]
    return Element(parsed.id, values, types, list(map(_converted, parsed.elems)))


def _encoded(element: Element, encoder: Any) -> Any:
    made = encoder.FBXElem(element.name)
    for value, kind in zip(element.values, element.types.decode(), strict=True):
        if kind in "bc":
            value = array.array("b" if kind == "b" else "B", value.tobytes())
        getattr(made, f"add_{_ENCODERS[kind]}")(value)
    made.elems = [_encoded(child, encoder) for child in element.children]
    return made
