"""Decode the bytes of an image file to RGBA, top row first."""

import io
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..host import is_installed, running_blender
from ..sorting.arrays import AnyArray

# The bytes of an image file -> (rows, columns, RGBA) as uint8, top row first; None if unreadable.
ImageDecoder = Callable[[bytes], AnyArray | None]
_FORMATS = "PNG", "JPEG", "WEBP", "TGA", "TIFF", "BMP", "DDS"


def image_decoder() -> ImageDecoder:
    return with_pillow if is_installed("PIL") else with_blender


def with_pillow(data: bytes) -> AnyArray | None:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
            if image.mode.startswith("I"):  # Pillow would clip 16 bits of grey, not scale them
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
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
