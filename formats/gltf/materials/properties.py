"""What a glTF material says of blending and alpha."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....sorting.arrays import AnyArray, Floats
from ....sorting.opacity import UNKNOWN, Factor, Opacity, texture_factor, thinned
from .. import vrm
from ..io.document import Document
from ..io.primitives import Geometry, material_holders, material_of
from ..io.reader import data_of
from ..schema import (
    CLEARCOAT,
    SPECULAR_GLOSSINESS,
    TEXTURE_TRANSFORM,
    TRANSMISSION,
    VOLUME,
    Json,
    extension,
    is_number,
)

_WRAPS = {33071: "EXTEND", 33648: "MIRROR"}


def transmission_of(material: Json) -> float:
    return _number(extension(material, TRANSMISSION).get("transmissionFactor"))


def transmits(material: Json) -> bool:
    return transmission_of(material) > 0


def has_volume(material: Json) -> bool:
    return _number(extension(material, VOLUME).get("thicknessFactor")) > 0


def _number(value: Any) -> float:
    return value if is_number(value, {}) else 0


def material_name(document: Document, index: int) -> str:
    return document.json["materials"][index].get("name", f"Material_{index}")


def base_colour(material: Json) -> tuple[list[float], Json | None]:
    """Return the factor and the texture of a material's base colour."""
    if glossy := extension(material, SPECULAR_GLOSSINESS):
        return glossy.get("diffuseFactor", [1.0] * 4), glossy.get("diffuseTexture")
    plain = material.get("pbrMetallicRoughness", {})
    return plain.get("baseColorFactor", [1.0] * 4), plain.get("baseColorTexture")


def uv_layer(texture: Json) -> str:
    """Name the attribute that holds the UVs for this texture."""
    number = extension(texture, TEXTURE_TRANSFORM).get("texCoord", texture.get("texCoord", 0))
    return f"TEXCOORD_{number}"


def texture_coordinates(geometry: Geometry, texture: Json) -> Floats | None:
    """Return the UVs that a material reads this texture with."""
    if (stream := geometry.streams.get((0, uv_layer(texture)))) is None:
        return None
    transform = extension(texture, TEXTURE_TRANSFORM)
    rotation = float(transform.get("rotation", 0))
    cosine, sine = np.cos(rotation), np.sin(rotation)
    with np.errstate(all="ignore"):
        u, v = (stream.floats() * np.array(transform.get("scale", 1), float)).T
        turned = np.stack([cosine * u + sine * v, cosine * v - sine * u], axis=1)
        return turned + np.array(transform.get("offset", 0), float)


def image_data(document: Document, index: int) -> bytes | None:
    image = document.json["images"][index]
    file = document.image_files.get(index)
    if file:
        return file.read_bytes() if os.path.isfile(file) else None
    if "bufferView" in image:
        return bytes(document.data(image["bufferView"]))
    return data_of(image["uri"]) if image.get("uri", "").startswith("data:") else None


def sources_of(document: Document, texture: int) -> list[int]:
    """List the images that a texture offers: its own, and those of its extensions."""
    entry = document.json["textures"][texture]
    holders = entry, *entry.get("extensions", {}).values()
    return [holder["source"] for holder in holders if "source" in holder]


def pixels_of(document: Document, texture: int) -> AnyArray | None:
    """Decode the first of the texture's images that can be read."""
    for source in sources_of(document, texture):
        data = image_data(document, source)
        if data and (pixels := document.codecs.images.decode(data)) is not None:
            return pixels
    return None


def sampler_of(document: Document, texture: int) -> Json:
    entry = document.json["textures"][texture]
    return document.json["samplers"][entry["sampler"]] if "sampler" in entry else {}


def wraps_of(document: Document, texture: int) -> tuple[str, str]:
    """Return how a texture wraps across and down, in Blender's words."""
    sampler = sampler_of(document, texture)
    across, down = (_WRAPS.get(sampler.get(f"wrap{axis}", 0), "REPEAT") for axis in "ST")
    return across, down


class Opacities:
    """This reads real alpha. It decodes each texture once, however many primitives have it."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._texels: dict[int, Floats | None] = {}

    def of(self, primitive: Json, geometry: Geometry) -> Opacity:
        material = material_of(self._document, primitive)
        if material.get("alphaMode") != "BLEND":
            return Opacity()
        colour, texture = base_colour(material)
        constant = float(colour[3])
        factors = []
        tint = geometry.streams.get((0, "COLOR_0"))
        if tint and tint.values.shape[1] == 4:
            factors.append(Factor(np.nan_to_num(tint.floats()[:, 3:]).clip(0, 1)))
        if texture:
            texels = self._alpha(texture["index"])
            uv = texture_coordinates(geometry, texture)
            if texels is None or uv is None:
                constant *= UNKNOWN
            elif texels.min() < 1:
                wraps = wraps_of(self._document, texture["index"])
                factors.append(texture_factor(texels, uv, geometry.triangles, wraps))
        return Opacity(constant, factors)

    def _alpha(self, texture: int) -> Floats | None:
        if texture not in self._texels:
            pixels = pixels_of(self._document, texture)
            self._texels[texture] = None if pixels is None else thinned(pixels)[..., 3] / 255
        return self._texels[texture]


def texture_infos(value: Any) -> Iterator[Json]:
    """Yield all the places in a material, or in a part of one, that name a texture."""
    if not isinstance(value, dict):
        return
    for key, inner in value.items():
        if key.endswith("Texture") and isinstance(inner, dict) and "index" in inner:
            yield inner
        elif key != "extras":
            yield from texture_infos(inner)


def normal_maps(document: Document, primitive: Json) -> list[tuple[int, Json]]:
    """List the normal maps for which a viewer has to work out tangents, each with its material."""
    found: list[tuple[int, Json | None]] = []
    for index in (own["material"] for own in material_holders(primitive) if "material" in own):
        material = document.json["materials"][index]
        found.append((index, material.get("normalTexture")))
        found.append((index, extension(material, CLEARCOAT).get("clearcoatNormalTexture")))
        if (texture := vrm.own_normal_map(document.json, index)) is not None:
            found.append((index, {"index": texture}))
    names = primitive["attributes"]
    if "TANGENT" in names:
        return []
    return [(index, info) for index, info in found if info and uv_layer(info) in names]
