"""Keep the bytes and the decoded images of a file, and encode new images."""

import hashlib
import struct
import zlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..picture.textures import MISSING, Image, UnreadableImage
from ..sorting.arrays import AnyArray
from ..sorting.work import Result
from .image_decoders import HEAD_BYTES, decoder_for, suits_threads

Bytes: TypeAlias = bytes | memoryview

SUFFIXES = (
    ".png", ".tga", ".tif", ".tiff", ".dds", ".webp", ".psd", ".exr", ".ktx2", ".avif", ".bmp",
    ".jpg", ".jpeg",
)  # fmt: skip
# Decoded images are kept whole up to this many bytes. Beyond it, the oldest keep only their alpha
# and their smaller mipmaps, and are decoded again if more is needed.
_MOST_BYTES = 200_000_000
_PNGS_WITH_ALPHA = b"\4", b"\6"


class ImageStore:
    """A store reads each file and decodes each image or view once, for all trials on a model."""

    def __init__(self) -> None:
        self._images: dict[Hashable, Image] = {}
        self._answers: dict[Hashable, Any] = {}
        self._by_place: dict[Hashable, tuple[Image, Bytes]] = {}
        self.nearby: dict[str, list[Path]] | None = None  # image files by name, once searched for

    def read(self, file: Path, reader: Callable[[Path], Result]) -> Result:
        """Return what a reader makes of a file, which nobody may change."""
        status = file.stat()
        if (key := (reader, file, status.st_mtime_ns, status.st_size)) not in self._answers:
            self._answers[key] = reader(file)
        return self._answers[key]

    def once(self, decode: Callable[..., bytes], *arguments: Hashable) -> bytes:
        if (key := (decode, *arguments)) not in self._answers:
            self._answers[key] = decode(*arguments)
        return self._answers[key]

    def of_file(self, name: str, data: bytes | None) -> Image:
        """Return the image that these bytes hold. Without any, it is missing."""
        if data is None:
            return self.unreadable(name, MISSING)
        return self.within(name, data, 0, len(data))

    def within(self, name: str, buffer: Bytes, start: int, end: int) -> Image:
        """Return the image that a part of some bytes holds. No copy of that part is kept."""
        if known := self._by_place.get(place := (id(buffer), start, end)):
            return known[0]
        data = memoryview(buffer)[start:end]
        try:
            decoder = decoder_for(bytes(data[:HEAD_BYTES]))
        except UnreadableImage as error:
            return self.unreadable(name, str(error))
        if (key := hashlib.sha256(data).digest()) not in self._images:
            image = self.made(key, name, lambda: decoder(bytes(data)))
            image.may_have_alpha = _may_have_alpha(whole := bytes(data))
            image.suits_threads = image.may_have_alpha and suits_threads(whole)
            self._by_place[place] = image, buffer  # while it lives, no other gets its identity
        return self._images[key]

    def unreadable(self, name: str, fault: str) -> Image:
        image = self._images.setdefault((name, fault), Image(name, None, fault))
        image.may_have_alpha = False
        return image

    def made(self, key: Hashable, name: str, make: Callable[[], AnyArray]) -> Image:
        if key not in self._images:
            self._images[key] = Image(name, make, make_room=self._make_room)
        return self._images[key]

    def _make_room(self) -> None:
        held = [image for image in self._images.values() if image.spare_bytes]
        while sum(image.spare_bytes for image in held) > _MOST_BYTES:
            held.pop(0).release()


def _may_have_alpha(data: bytes) -> bool:
    if data.startswith(b"\x89PNG") and data[25:26] not in _PNGS_WITH_ALPHA:
        return data.find(b"tRNS", 0, data.find(b"IDAT")) >= 0
    return not data.startswith(b"\xff\xd8\xff")


def as_png(pixels: AnyArray) -> bytes:
    """Encode (rows, columns, RGBA) bytes."""
    rows = pixels.reshape(len(pixels), -1)
    # Filter 2 stores each row as its difference from the one above.
    filtered = np.hstack(
        [np.full((len(rows), 1), 2, np.uint8), rows - np.pad(rows[:-1], ((1, 0), (0, 0)))]
    )
    header = struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 8, 6, 0, 0, 0)
    chunks = (b"IHDR", header), (b"IDAT", zlib.compress(filtered.tobytes())), (b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )
