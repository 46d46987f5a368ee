"""Turn a document into the bytes of a .glb, or of a .gltf and its buffer."""

import base64
import json
import struct

from ....sorting.work import SortError
from ...images import Bytes
from ..schema import MESHOPT, Json, extension, meshopt_extension
from .document import Document, Span


def as_binary(document: Document) -> list[Bytes]:
    """Return the pieces of a .glb, which would take twice the memory if they were joined."""
    buffer = _pack_buffers(document)
    pieces = _chunk(b"JSON", [_text(document.json)], b" ")
    if any(map(len, buffer)):
        pieces += _chunk(b"BIN\0", buffer, b"\0")
    pieces.append(document.other_chunks)
    size = 12 + sum(map(len, pieces))
    if size >= 2**32:
        raise SortError("A .glb cannot be larger than 4 GB. Write a .gltf.")
    return [struct.pack("<4sII", b"glTF", 2, size), *pieces]


def as_text(document: Document, buffer_uri: str) -> tuple[bytes, bytes]:
    """Return the JSON, and the content of the file that `buffer_uri` names, which may be empty."""
    buffer = b"".join(_pack_buffers(document))
    if buffer and document.embedded:
        buffer_uri = "data:application/octet-stream;base64," + base64.b64encode(buffer).decode()
    if buffer:
        document.json["buffers"][0]["uri"] = buffer_uri
    return _text(document.json, indent=1) + b"\n", b"" if document.embedded else buffer


def _text(root: Json, indent: int | None = None) -> bytes:
    text = json.dumps(root, indent=indent, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="backslashreplace")  # a lone surrogate comes out as JSON's escape


def _chunk(kind: bytes, pieces: list[Bytes], padding: bytes) -> list[Bytes]:
    size = sum(map(len, pieces))
    padding *= -size % 4
    return [struct.pack("<I4s", size + len(padding), kind), *pieces, padding]


def _pack_buffers(document: Document) -> list[Bytes]:
    """Return the pieces of one buffer with all that views hold, and point the views at it."""
    spans: list[tuple[Span, Json]] = []
    unpacked_size = 0
    packed_with = ""
    for index, (view, entry) in enumerate(
        zip(document.views, document.all("bufferViews"), strict=True)
    ):
        if view.packed:
            spans.append((view.packed, document.packing(index)))
        if view.plain:
            spans.append((view.plain, entry))
        else:
            entry.update(buffer=1, byteOffset=unpacked_size)
            unpacked_size += entry["byteLength"] + -entry["byteLength"] % 4
            packed_with = next(name for name in MESHOPT if extension(entry, name))
    buffer = _in_a_row(spans)
    holding = [entry for entry in document.json.pop("buffers", ()) if not meshopt_extension(entry)]
    if size := sum(map(len, buffer)):
        kept = {key: value for key, value in next(iter(holding), {}).items() if key != "uri"}
        document.add("buffers", {**kept, "byteLength": size})
    if packed_with:
        fallback = {packed_with: {"fallback": True}}
        document.add("buffers", {"byteLength": unpacked_size, "extensions": fallback})
        if packed_with not in document.json.setdefault("extensionsRequired", []):
            document.json["extensionsRequired"].append(packed_with)
    return buffer


def _in_a_row(spans: list[tuple[Span, Json]]) -> list[Bytes]:
    """Line the spans up as one buffer, and give each entry its new offset."""
    source_number: dict[int, int] = {}
    for span, _ in spans:
        source_number.setdefault(id(span.buffer), len(source_number))
    spans.sort(key=lambda item: (source_number[id(item[0].buffer)], item[0].start))
    pieces: list[Bytes] = []
    size = 0
    source = None
    copied_to = 0
    for span, entry in spans:
        if span.buffer is not source or span.start >= copied_to:
            pieces.append(bytes((span.start - size) % 4))  # accessors stay aligned as they were
            size += len(pieces[-1])
            source, copied_to = span.buffer, span.start
        offset = size - (copied_to - span.start)
        entry.update(buffer=0, byteOffset=offset, byteLength=span.end - span.start)
        pieces.append(memoryview(span.buffer)[copied_to : span.end])
        size += len(pieces[-1])
        copied_to = max(copied_to, span.end)
    return pieces
