"""Convert between the bytes of an image file and RGBA pixels, top row first."""

import io
import struct
import tempfile
import warnings
import zlib
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..host import is_installed, running_blender
from ..picture.textures import Image
from ..sorting.arrays import AnyArray

# The bytes of an image file -> (rows, columns, RGBA) as uint8, top row first; None if unreadable.
ImageDecoder = Callable[[bytes], AnyArray | None]
SUFFIXES = (
    ".png", ".tga", ".tif", ".tiff", ".dds", ".webp", ".psd", ".exr", ".ktx2", ".avif", ".bmp",
    ".jpg", ".jpeg",
)  # fmt: skip
_REMEMBERED = 3
_FORMATS = "PNG", "JPEG", "WEBP", "TGA", "TIFF", "BMP", "DDS"


class ImageStore:
    """A store keeps what has been found and decoded, for every reading of one file."""

    def __init__(self) -> None:
        # The sort and the picture both need the last few.
        decode = with_pillow if is_installed("PIL") else with_blender
        self.decode: ImageDecoder = lru_cache(_REMEMBERED)(decode)
        self._images: dict[Hashable, Image] = {}
        self.nearby: dict[str, list[Path]] | None = None  # image files by name, once searched for

    def image(
        self, key: Hashable, name: str, decode: Callable[[], AnyArray | None] | None
    ) -> Image:
        """Return the image that has this key. The other arguments are for making it."""
        return self._images.setdefault(key, Image(name, decode))


def is_readable(data: bytes) -> bool:
    """Say whether this is one of the kinds of glTF image that the decoders know."""
    return data.startswith((b"\x89PNG", b"\xff\xd8\xff", b"RIFF", b"DDS "))


def with_pillow(data: bytes) -> AnyArray | None:
    from PIL import Image as Pillow

    try:
        with warnings.catch_warnings(action="ignore"):
            image = Pillow.open(io.BytesIO(data), formats=_FORMATS)
            if image.mode.startswith("I"):  # Pillow would clip 16 bits of grey, not scale them
                image = Pillow.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            return np.asarray(image.convert("RGBA"))
    except Exception:  # Pillow has no one error for a damaged image
        return None


def with_blender(data: bytes) -> AnyArray | None:
    if (bpy := running_blender()) is None or data.startswith(b"\xabKTX"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "image").write_bytes(data)
        image = bpy.data.images.load(str(file))
        try:
            image.colorspace_settings.is_data = True
            image.alpha_mode = "CHANNEL_PACKED"
            width, height = image.size
            if not width * height or image.channels != 4:
                return None
            pixels = np.empty(width * height * 4, np.float32)
            image.pixels.foreach_get(pixels)
        finally:
            bpy.data.images.remove(image)
    return (pixels.clip(0, 1) * 255).round().astype(np.uint8).reshape(height, width, 4)[::-1]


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
