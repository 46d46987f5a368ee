"""What a glTF material says of blending and alpha."""

import os

import numpy as np

from ...sorting.arrays import AnyArray, Floats
from ...sorting.opacity import UNKNOWN, Factor, Opacity, texture_factor, thinned
from ..model import MaterialInfo
from .document import Document
from .primitives import Geometry
from .reader import data_of
from .schema import SPECULAR_GLOSSINESS, VARIANTS, Json, extension

WRAPS = {33071: "EXTEND", 33648: "MIRROR"}


def material_holders(primitive: Json) -> list[Json]:
    """The primitive, and the mapping of each of its variants. Each may name a material."""
    return [primitive, *extension(primitive, VARIANTS).get("mappings", ())]


def material_of(document: Document, holder: Json) -> Json:
    return document.json["materials"][holder["material"]] if "material" in holder else {}


def material_info(document: Document, primitive: Json) -> MaterialInfo:
    materials = [material_of(document, holder) for holder in material_holders(primitive)]
    sides = [material.get("doubleSided", False) for material in materials]
    modes = {material.get("alphaMode", "OPAQUE") for material in materials}
    bare = "material" not in primitive
    return MaterialInfo(
        name="" if bare else materials[0].get("name", f"Material_{primitive['material']}"),
        blends="BLEND" in modes,
        hides=modes == {"OPAQUE"},
        two_sided=sides[0],
        may_twin=len(set(sides)) == 1,
        bare=bare,
        queue=0 if bare else _queue(document, primitive["material"]),
    )


def _queue(document: Document, index: int) -> int:
    """A VRM's render queue, from that of ordinary blending. Those that write depth come first."""
    toon = extension(document.json["materials"][index], "VRMC_materials_mtoon")
    old = extension(document.json, "VRM").get("materialProperties", [])[index : index + 1]
    if old and old[0].get("renderQueue", -1) >= 0:
        return int(min(old[0]["renderQueue"], 5000)) - 3000
    offset = int(np.clip(toon.get("renderQueueOffsetNumber", 0), -9, 9))
    return offset - 499 * bool(toon.get("transparentWithZWrite"))


def base_colour(material: Json) -> tuple[list[float], Json | None]:
    """Its factor and its texture."""
    if glossy := extension(material, SPECULAR_GLOSSINESS):
        return glossy.get("diffuseFactor", [1.0] * 4), glossy.get("diffuseTexture")
    plain = material.get("pbrMetallicRoughness", {})
    return plain.get("baseColorFactor", [1.0] * 4), plain.get("baseColorTexture")


def texture_coordinates(geometry: Geometry, texture: Json) -> Floats | None:
    """The UVs that a material reads this texture with."""
    transform = extension(texture, "KHR_texture_transform")
    layer = transform.get("texCoord", texture.get("texCoord", 0))
    if (stream := geometry.streams.get((0, f"TEXCOORD_{layer}"))) is None:
        return None
    cosine, sine = np.cos(transform.get("rotation", 0.0)), np.sin(transform.get("rotation", 0.0))
    with np.errstate(all="ignore"):
        u, v = (stream.floats() * np.array(transform.get("scale", 1), float)).T
        turned = np.stack([cosine * u + sine * v, cosine * v - sine * u], axis=1)
        return turned + np.array(transform.get("offset", 0), float)


def image_data(document: Document, index: int) -> bytes | None:
    image, file = document.json["images"][index], document.image_files.get(index)
    if file:
        return file.read_bytes() if os.path.isfile(file) else None
    if "bufferView" in image:
        return bytes(document.data(image["bufferView"]))
    return data_of(image["uri"]) if image.get("uri", "").startswith("data:") else None


def pixels_of(document: Document, texture: int) -> AnyArray | None:
    """Of the first of the texture's images that can be read."""
    entry = document.json["textures"][texture]
    for holder in entry, *entry.get("extensions", {}).values():
        data = image_data(document, holder["source"]) if "source" in holder else None
        if data and (pixels := document.codecs.image(data)) is not None:
            return pixels
    return None


def sampler_of(document: Document, texture: int) -> Json:
    entry = document.json["textures"][texture]
    return document.json["samplers"][entry["sampler"]] if "sampler" in entry else {}


class Opacities:
    """Reads each texture once, however many primitives have it."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._texels: dict[int, Floats | None] = {}

    def of(self, primitive: Json, geometry: Geometry) -> Opacity:
        material = material_of(self._document, primitive)
        if material.get("alphaMode") != "BLEND":
            return Opacity()
        colour, texture = base_colour(material)
        constant, factors = float(colour[3]), []
        tint = geometry.streams.get((0, "COLOR_0"))
        if tint and tint.values.shape[1] == 4:
            factors.append(Factor(np.nan_to_num(tint.floats()[:, 3:]).clip(0, 1)))
        if texture:
            texels, uv = self._alpha(texture["index"]), texture_coordinates(geometry, texture)
            if texels is None or uv is None:
                constant *= UNKNOWN
            elif texels.min() < 1:
                sampler = sampler_of(self._document, texture["index"])
                across, down = (WRAPS.get(sampler.get(f"wrap{a}", 0), "REPEAT") for a in "ST")
                factors.append(texture_factor(texels, uv, geometry.triangles, (across, down)))
        return Opacity(constant, factors)

    def _alpha(self, texture: int) -> Floats | None:
        if texture not in self._texels:
            pixels = pixels_of(self._document, texture)
            self._texels[texture] = None if pixels is None else thinned(pixels)[..., 3] / 255
        return self._texels[texture]
