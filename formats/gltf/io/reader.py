"""Read a .gltf, .glb or .vrm file. A URI is only ever a local file or data; nothing is fetched."""

import base64
import binascii
import codecs as text_codecs
import json
import os
import re
import struct
from pathlib import Path
from typing import NoReturn
from unicodedata import normalize
from urllib.parse import unquote, unquote_to_bytes

from ....sorting.work import SortError
from ...images import Bytes, ImageStore
from ...paths import may_be_a_path
from ..schema import MESHOPT, TRUNCATED, Json, extension, invalid, meshopt_extension
from .accessors import check_extents
from .codecs import Codecs
from .document import BufferView, Document, Span
from .validation import check


def read_document(path: Path, codecs: Codecs) -> Document:
    text, binary, other_chunks = codecs.images.read(path, _checked_parts)
    root = _parsed(text)
    entries = root.get("buffers", [])
    files: set[Path] = set()
    buffers = [
        _buffer(path, entry, binary if index == 0 else None, files, codecs.images)
        for index, entry in enumerate(entries)
    ]
    document = Document(
        json=root,
        views=[_view(entry, buffers) for entry in root.get("bufferViews", ())],
        codecs=codecs,
        image_files={
            index: file
            for index, image in enumerate(root.get("images", ()))
            if (file := local_file(path, image.get("uri")))
        },
        embedded=any(entry.get("uri", "").startswith("data:") for entry in entries) and not files,
        other_chunks=other_chunks,
    )
    check_extents(document)
    return document


def read_json(path: Path) -> Json:
    return check(_parsed(_parts_of(path)[0]))


def _checked_parts(path: Path) -> tuple[bytes, Bytes | None, bytes]:
    parts = _parts_of(path)
    check(_parsed(parts[0]))
    return parts


def _parts_of(path: Path) -> tuple[bytes, Bytes | None, bytes]:
    """Return the text of the JSON, and of a .glb its binary chunk and any further chunks."""
    data = path.read_bytes()
    return _chunks(data) if data[:4] == b"glTF" else (data, None, b"")


def _parsed(text: bytes) -> Json:
    if text.startswith((text_codecs.BOM_UTF16_LE, text_codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    try:
        root = json.loads(
            text.rstrip(b"\0 ").decode("utf-8-sig"), parse_constant=_refuse, parse_float=_finite
        )
    except UnicodeDecodeError:
        raise SortError(
            "The file is not glTF, or its text is not UTF-8. Save it as UTF-8."
        ) from None
    except SortError:
        raise
    except (ValueError, RecursionError):
        raise SortError(TRUNCATED) from None
    return root


def may_name_files(path: Path) -> bool:
    """Say whether a file may hold a URI. Of a .glb, only the text is read, and not parsed."""
    with path.open("rb") as file:
        header = file.read(20)
        if len(header) < 20 or header[:4] != b"glTF":
            return True
        text = file.read(min(struct.unpack_from("<I", header, 12)[0], path.stat().st_size))
    return any(sign in text for sign in (b'"uri"', b"\\u00", b"\0"))


def _refuse(text: str) -> NoReturn:
    raise invalid(f"it holds the number {text[:40]}")


def _finite(text: str) -> float:
    value = float(text)
    return value if abs(value) != float("inf") else _refuse(text)


def _chunks(data: bytes) -> tuple[bytes, Bytes | None, bytes]:
    """Split a .glb into its JSON, its binary chunk and any further chunks."""
    if len(data) < 20 or len(data) < (total := struct.unpack_from("<I", data, 8)[0]):
        raise SortError(TRUNCATED)
    if struct.unpack_from("<I", data, 4)[0] != 2:
        raise SortError("The file is not glTF 2. Convert it with the tool that made it.")
    found: dict[bytes, Bytes] = {}
    at = 12
    for expected in b"JSON", b"BIN\0":
        if at + 8 <= total and data[at + 4 : at + 8] == expected:
            end = at + 8 + struct.unpack_from("<I", data, at)[0]
            if end > total:
                raise SortError(TRUNCATED)
            found[expected] = memoryview(data)[at + 8 : end]
            at = end
    others = data[at:total] if at + 8 <= total else b""
    return bytes(found.get(b"JSON", b"")), found.get(b"BIN\0"), others


def local_file(model: Path, uri: str | None) -> Path | None:
    """Return the file that a URI names.

    That is None for data, and for anything on a network, Windows shares included.
    """
    if uri is None or re.match(r"[A-Za-z][A-Za-z0-9+.-]+:", uri):
        return None
    name = unquote(uri).replace("\\", "/")
    if name.startswith(("//", "/??/")) or not may_be_a_path(name):
        return None
    # macOS stores accents apart from their letters, and some exporters escape no percent sign.
    spellings = [name, *(normalize(form, name) for form in ("NFC", "NFD"))]
    spellings += [uri] * ("\\" not in uri)
    files = [Path(os.path.normpath(model.parent / own)) for own in spellings]
    return next(filter(os.path.isfile, files), files[0])


def data_of(uri: str) -> bytes:
    header, _, payload = uri.partition(",")
    try:
        return base64.b64decode(payload) if ";base64" in header else unquote_to_bytes(payload)
    except (binascii.Error, ValueError):
        raise invalid("a data URI is damaged") from None


def _buffer(
    model: Path, entry: Json, binary: Bytes | None, files: set[Path], store: ImageStore
) -> Bytes | None:
    """Read a buffer. Return None for one that only stands for compressed data."""
    uri = entry.get("uri")
    is_fallback = any(extension(entry, name).get("fallback") for name in MESHOPT)
    if uri is None:
        return None if is_fallback else binary
    if uri.startswith("data:"):
        return data_of(uri)
    file = local_file(model, uri)
    if file is None:
        raise SortError(
            f"Its data is at '{uri[:200]}', and nothing is fetched. Put a copy beside the file, "
            "and name that in it."
        )
    # Only a plain file: a device or a pipe might never end.
    if not os.path.isfile(file) or file.stat().st_size < entry["byteLength"]:
        if is_fallback:
            return None
        raise SortError(f"'{uri}' is missing or truncated. Put a whole copy beside the file.")
    files.add(file)
    return store.read(file, Path.read_bytes)


def _view(entry: Json, buffers: list[Bytes | None]) -> BufferView:
    packing = meshopt_extension(entry)
    view = BufferView(_span(entry, buffers), _span(packing, buffers) if packing else None)
    if not (view.packed if packing else view.plain):
        raise invalid("a buffer has no data")
    if packing and packing["count"] * packing["byteStride"] < entry["byteLength"]:
        raise invalid("a compressed buffer view is shorter than it says")
    return view


def _span(entry: Json, buffers: list[Bytes | None]) -> Span | None:
    buffer = buffers[entry["buffer"]]
    start = entry.get("byteOffset", 0)
    if buffer is None:
        return None
    if start + entry["byteLength"] > len(buffer):
        raise invalid("a buffer view reaches past its buffer")
    return Span(buffer, start, start + entry["byteLength"])
