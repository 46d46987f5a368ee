"""A glTF file's textures, with their samplers and images."""

import os
from dataclasses import replace
from pathlib import Path

from ....picture.textures import Image, Texture
from ...image_decoders import AVIF, DAMAGED, HEAD_BYTES, KTX2, mime_type
from ..io.document import Document, Span
from ..io.reader import data_of
from ..schema import Json

_NEAREST, _LINEAR = 9728, 9729
_NEAREST_IN_ONE_LEVEL, _LINEAR_IN_ONE_LEVEL, _NEAREST_IN_TWO_LEVELS = 9984, 9985, 9986
_WRAPS = {33071: "EXTEND", 33648: "MIRROR"}


def textures_of(document: Document, index: int) -> list[Texture]:
    """Return a texture once for each image that it offers.

    The first is the one to draw. Engines prefer an extension's image, such as a WebP, to the
    fallback, which may lack its alpha.
    """
    sampler = texture_sampler(document, index)
    reducing = sampler.get("minFilter")
    across, down = (_WRAPS.get(sampler.get(f"wrap{axis}", 0), "REPEAT") for axis in "ST")
    images = [_image(document, source) for source in sources_of(document, index)]
    images = images or [document.codecs.images.of_file(f"Texture_{index}", None)]
    shown = next((image for image in images if not image.is_unreadable), images[0])
    first = Texture(
        image=shown,
        preferred_image=None if shown is images[0] else images[0],
        wraps=(across, down),
        smooth_when_enlarged=sampler.get("magFilter") != _NEAREST,
        smooth_when_reduced=reducing
        not in (_NEAREST, _NEAREST_IN_ONE_LEVEL, _NEAREST_IN_TWO_LEVELS),
        has_mipmaps=reducing not in (_NEAREST, _LINEAR),
        blends_mipmaps=reducing not in (_NEAREST_IN_ONE_LEVEL, _LINEAR_IN_ONE_LEVEL),
    )
    return [first, *(replace(first, image=image) for image in images if image is not shown)]


def sources_of(document: Document, texture: int) -> list[int]:
    """List the images that a texture offers: those of its extensions, and then its own."""
    entry = document.json["textures"][texture]
    holders = *entry.get("extensions", {}).values(), entry
    return [holder["source"] for holder in holders if "source" in holder]


def _image(document: Document, index: int) -> Image:
    entry = document.json["images"][index]
    uri = entry.get("uri", "")
    name = entry.get("name") or ("" if uri.startswith("data:") else uri) or f"Image_{index}"
    name = str(name)[:200]
    span, images = image_span(document, index), document.codecs.images
    if span is None:
        return images.of_file(name, None)
    if not _mime_type(span):
        return images.unreadable(name, DAMAGED)
    return images.within(name, *span)


def _mime_type(span: Span) -> str | None:
    return mime_type(bytes(span.data[:HEAD_BYTES]))


def is_packed_tightly(document: Document, texture: int) -> bool:
    """Say whether a PNG in its place would cost many times the bytes or the GPU's memory."""
    spans = (image_span(document, source) for source in sources_of(document, texture))
    return any(span and _mime_type(span) in (KTX2, AVIF) for span in spans)


def image_span(document: Document, index: int) -> Span | None:
    """Return where the bytes of an image are, unless it is missing."""
    image = document.json["images"][index]
    if file := document.image_files.get(index):
        read = document.codecs.images.read
        return Span.of(read(file, Path.read_bytes)) if os.path.isfile(file) else None
    if (view := image.get("bufferView")) is not None:
        return document.views[view].plain or Span.of(bytes(document.data(view)))
    return Span.of(data_of(image["uri"])) if image.get("uri", "").startswith("data:") else None


def texture_sampler(document: Document, texture: int) -> Json:
    entry = document.json["textures"][texture]
    return document.json["samplers"][entry["sampler"]] if "sampler" in entry else {}
