"""Turn the bytes of an image file into RGBA pixels, top row first, or say why that cannot be."""

import io
import re
import tempfile
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..host import can_import, has_blender, load_blender
from ..picture.textures import UnreadableImage
from ..sorting.arrays import AnyArray, Mask
from .messages import lacking_package

KTX2, AVIF = "image/ktx2", "image/avif"
# How the kinds of image begin that a glTF file may have.
_MIME_TYPES = {
    rb"\x89PNG": "image/png",
    rb"\xff\xd8\xff": "image/jpeg",
    rb"RIFF....WEBP": "image/webp",
    rb"\xabKTX 20": KTX2,
    rb"....ftyp(?:....)*avi[fs]": AVIF,
    rb"DDS ": "image/vnd-ms.dds",
}
HEAD_BYTES = 48
DAMAGED = "it is damaged, or in a format that cannot be read. Save it again as a PNG."
_MOST_TEXELS = 32768 * 16384  # twice the largest texture that most GPUs take
_TOO_LARGE = "it has more texels than 32,768 by 16,384, which is the limit. Make it smaller."
_MOST_TEXELS_IN_THREADS = 8192 * 4096
_STRIP_TEXELS = 2**18
_GREY_PNG, _RGB_PNG = 0, 2  # the colour types that can have a colour key
_PILLOW_FORMATS = "PNG", "JPEG", "WEBP", "TGA", "TIFF", "BMP", "DDS", "PSD"
_PILLOW_LIMIT = threading.Lock()


def mime_type(data: bytes) -> str | None:
    head = data[:HEAD_BYTES]
    return next((kind for start, kind in _MIME_TYPES.items() if re.match(start, head, re.S)), None)


def decoder_for(data: bytes) -> Callable[[bytes], AnyArray]:
    """Choose among the decoders that this Python has."""
    kind = mime_type(data)
    if kind == KTX2:
        if can_import("opengl_basisu"):
            return with_basis
        raise UnreadableImage(f"it is KTX2. {lacking_package('opengl-basisu')}")
    if can_import("PIL._avif" if kind == AVIF else "PIL.Image"):
        return with_pillow
    if has_blender():
        known = load_blender().types.Image.bl_rna.properties["file_format"].enum_items
        if kind != AVIF or "AVIF" in known:
            return with_blender
    cause = "it is AVIF" if kind == AVIF else "there is no decoder for it"
    raise UnreadableImage(f"{cause}. {lacking_package('pillow')}")


def suits_threads(data: bytes) -> bool:
    """Say whether any thread may decode an image, and several of its size fit in the memory."""
    if decoder_for(data) is not with_pillow:
        return False
    try:
        width, height = _opened(data).size
    except Exception:  # the decoder will say what is wrong
        return False
    return width * height <= _MOST_TEXELS_IN_THREADS


def with_basis(data: bytes) -> AnyArray:
    import opengl_basisu

    width, height = (int.from_bytes(data[at : at + 4], "little") for at in (20, 24))
    if width * height > _MOST_TEXELS:
        raise UnreadableImage(_TOO_LARGE)
    try:
        return opengl_basisu.open(data).transcode(opengl_basisu.Target.RGBA8).data
    except ValueError:
        raise UnreadableImage(
            "it is damaged, or a KTX2 that is neither ETC1S nor UASTC. Encode it as one of those."
        ) from None


def with_pillow(data: bytes) -> AnyArray:
    from PIL import Image as Pillow

    try:
        try:
            return _decoded(data)
        except Pillow.DecompressionBombError:
            with _PILLOW_LIMIT:  # it refuses from twice this, for the whole process
                usual, Pillow.MAX_IMAGE_PIXELS = Pillow.MAX_IMAGE_PIXELS, _MOST_TEXELS // 2
                try:
                    return _decoded(data)
                finally:
                    Pillow.MAX_IMAGE_PIXELS = usual
    except Pillow.DecompressionBombError:
        raise UnreadableImage(_TOO_LARGE) from None
    except MemoryError:
        raise
    except Exception:  # Pillow has no one error for a damaged image
        raise UnreadableImage(DAMAGED) from None


def _opened(data: bytes) -> Any:
    """Let Pillow read an image's header."""
    from PIL import Image as Pillow

    warnings.filterwarnings("ignore", module=r"PIL\.")  # threads would mix up `catch_warnings`
    formats = ["AVIF"] if mime_type(data) == AVIF else _PILLOW_FORMATS
    return Pillow.open(io.BytesIO(data), formats=formats)


def _decoded(data: bytes) -> AnyArray:
    from PIL import Image as Pillow

    image = _opened(data)
    image.load()
    width, height = image.size
    pixels = np.empty((height, width, 4), np.uint8)
    rows = 1 + _STRIP_TEXELS // width
    for top in range(0, height, rows):  # as a whole, it would be copied three more times
        strip = image.crop((0, top, width, min(top + rows, height)))
        if strip.mode.startswith("I"):  # Pillow would clip 16 bits of grey, not scale them
            strip = Pillow.fromarray((np.asarray(strip) >> 8).astype(np.uint8))
        pixels[top : top + rows] = strip.convert("RGBA")
    may_have_key = image.format == "PNG" and data[25] in (_GREY_PNG, _RGB_PNG)
    if may_have_key and "transparency" in image.info:
        pixels[..., 3] = ~_has_colour_key(data, image) * np.uint8(255)
    return pixels


def _has_colour_key(data: bytes, image: Any) -> Mask:
    """Find the texels that a PNG's colour key makes clear. Pillow does so only for 8 bits."""
    from PIL import Image as Pillow

    bits, key = data[24], image.info["transparency"]
    samples = np.asarray(image).astype(np.int32)
    if bits == 1:
        key = bool(key)
    elif bits < 8:
        key *= 255 // (2**bits - 1)
    elif bits == 16 and image.mode == "RGB":
        # Pillow keeps the high bytes. Read as little-endian, the same data gives the low ones.
        low = Pillow.open(io.BytesIO(data), formats=["PNG"])
        low.tile = [(*tile[:3], "RGB;16L") for tile in low.tile]
        samples = samples << 8 | np.asarray(low)
    return (np.atleast_3d(samples) == key).all(axis=2)


def with_blender(data: bytes) -> AnyArray:
    bpy = load_blender()
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "image").write_bytes(data)
        image = bpy.data.images.load(str(file))
        try:
            image.colorspace_settings.is_data = True
            image.alpha_mode = "CHANNEL_PACKED"
            width, height = image.size
            if not width * height or image.channels != 4:
                raise UnreadableImage(DAMAGED)
            if width * height >= _MOST_TEXELS:  # Blender counts their floats in 31 bits
                raise UnreadableImage(_TOO_LARGE)
            pixels = np.empty(width * height * 4, np.float32)
            image.pixels.foreach_get(pixels)
        finally:
            bpy.data.images.remove(image)
    pixels.clip(0, 1, out=pixels)
    pixels *= 255
    return pixels.round(out=pixels).astype(np.uint8).reshape(height, width, 4)[::-1]
