"""Find where a blended glTF material is solid, whatever animations and expressions do to it."""

import numpy as np

from ....picture.solid import SOLID, has_solid_texels, is_all_solid, solid_triangles
from ....sorting.arrays import Floats, Mask
from ...messages import ANIMATED_ALPHA, UNREADABLE_TEXTURE
from .. import vrm
from ..extensions.known import unknown_in_material
from ..io import accessors
from ..io.document import Document
from ..io.primitives import Geometry, material_holders, material_of
from ..scene import motion
from ..schema import SPECULAR_GLOSSINESS, TRANSMISSION, Json, extension
from .copies import channels_of
from .properties import base_colour, texture_coordinates
from .textures import Textures

_FACTORS = {"baseColorFactor", "diffuseFactor"}
_TEXTURES = {"baseColorTexture", "diffuseTexture"}


def is_blended(material: Json) -> bool:
    return material.get("alphaMode") == "BLEND"


def blended_materials(document: Document, primitive: Json) -> list[int]:
    """List the blended ones among a primitive's material and those of its variants."""
    holders = (h for h in material_holders(primitive) if is_blended(material_of(document, h)))
    return list(dict.fromkeys(holder["material"] for holder in holders))


def stop_blending(document: Document, index: int, cutoff: float | None = None) -> None:
    """Make a material opaque or, with a cutoff, masked."""
    material = document.json["materials"][index]
    material["alphaMode"] = "OPAQUE" if cutoff is None else "MASK"
    material.pop("alphaCutoff", None)
    if cutoff is not None:
        material["alphaCutoff"] = cutoff
    vrm.stop_blending(document.json, index, cutoff)


def obstacle(document: Document, index: int) -> str | None:
    """Say why a material could look different if it did not blend, even where its alpha is 1."""
    material = document.json["materials"][index]
    if TRANSMISSION in material.get("extensions", ()):
        return "it has transmission"
    if unknown := unknown_in_material(material):
        return f"it depends on {unknown}"
    return None


class Alphas:
    """This reads the alpha of primitives. It serves until the document's textures change."""

    def __init__(self, document: Document, textures: Textures) -> None:
        self._document = document
        self._textures = textures
        textures.forget_numbers()

    def solid_triangles(self, primitive: Json, geometry: Geometry, corners: Floats) -> Mask | str:
        """Find the triangles that are solid in every variant, or say why none can be trusted.

        `corners` is (triangles, 3, 3), in pixels of the furthest view.
        """
        is_solid = _least_vertex_alpha(geometry)[geometry.triangles].min(axis=1) >= SOLID
        for index in blended_materials(self._document, primitive):
            found = self._solid_in(index, geometry, corners)
            if isinstance(found, str):
                return found
            is_solid &= found
        return is_solid

    def _solid_in(self, index: int, geometry: Geometry, corners: Floats) -> Mask | str:
        document = self._document
        material = document.json["materials"][index]
        colours = [base_colour(material)]
        if extension(material, SPECULAR_GLOSSINESS):  # some engines read the fallback instead
            colours.append(base_colour({**material, "extensions": {}}))
        if any(factor[3] < SOLID for factor, _ in colours):
            return np.zeros(len(corners), bool)
        if reason := obstacle(document, index):
            return reason
        if self._changes_alpha(index):
            return ANIMATED_ALPHA
        is_solid = np.ones(len(corners), bool)
        for info in (info for _, info in colours if info):
            texture = self._textures.texture(info["index"])
            if is_all_solid(texture.image):
                continue
            uv = texture_coordinates(geometry, info)
            if texture.image.is_unreadable or uv is None:
                return UNREADABLE_TEXTURE
            if self._moves_texture(index, geometry):
                return ANIMATED_ALPHA
            is_solid &= solid_triangles(texture, uv[geometry.triangles], corners)
        return is_solid

    def may_be_solid(self, index: int, geometry: Geometry) -> bool:
        """Say whether any point of this geometry can be solid in a material, at any time."""
        factor, info = base_colour(self._document.json["materials"][index])
        is_faint = factor[3] * _vertex_alpha(geometry).max() < SOLID
        if is_faint and not self._changes_alpha(index):
            return False
        if not info:
            return True
        texture = self._textures.texture(info["index"])
        uv = None if self._moves_texture(index, geometry) else texture_coordinates(geometry, info)
        is_found = has_solid_texels(texture, None if uv is None else uv[geometry.triangles])
        return is_found or texture.image.is_unreadable

    def _changes_alpha(self, index: int) -> bool:
        document = self._document
        for animation, channel in channels_of(document, index):
            if not _FACTORS.intersection(motion.path_pointed_at(channel)):
                continue
            sampler = motion.sampler_of(animation, channel)
            alpha = accessors.read(document, sampler["output"]).floats()[:, -1]
            if (
                sampler.get("interpolation") == "CUBICSPLINE"
            ):  # a slope stands on each side of a key
                if alpha[0::3].any() or alpha[2::3].any():
                    return True
                alpha = alpha[1::3]
            if not (alpha >= SOLID).all():
                return True
        return vrm.changes_alpha(document.json, index)

    def _moves_texture(self, index: int, geometry: Geometry) -> bool:
        paths = (motion.path_pointed_at(c) for _, c in channels_of(self._document, index))
        return (
            any(map(_TEXTURES.intersection, paths))
            or any(table and name.startswith("TEXCOORD") for table, name in geometry.streams)
            or vrm.moves_texture(self._document.json, index)
        )


def _vertex_alpha(geometry: Geometry, table: int = 0) -> Floats:
    """Return each vertex's alpha or, for a morph target's table, what that adds to it."""
    stream = geometry.streams.get((table, "COLOR_0"))
    if stream is None or stream.values.shape[1] < 4:
        return np.full(geometry.vertex_count, 0 if table else 1, float)
    return np.nan_to_num(stream.floats()[:, 3])


def _least_vertex_alpha(geometry: Geometry) -> Floats:
    targets = (table for table, name in geometry.streams if table and name == "COLOR_0")
    return _vertex_alpha(geometry) + sum(np.minimum(_vertex_alpha(geometry, t), 0) for t in targets)
