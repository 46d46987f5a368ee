"""Describe a primitive's slot for the pipeline, over all the variants of its material."""

import numpy as np

from ...meshes import SlotInfo, transmission_obstacle
from ...messages import OUTLINE_OBSTACLE, TOON_BUMPS_OBSTACLE
from .. import vrm
from ..extensions import restrictions
from ..extensions.known import LEVELS_OF_DETAIL, on
from ..io.document import Document
from ..io.primitives import is_piece, material_holders, material_of, shading_names
from ..scene import motion
from ..schema import TEXTURE_TRANSFORM, Json, extension
from .copies import material_channels
from .properties import has_volume, material_name, normal_maps, transmission_of, uv_layer
from .reading import values_of
from .textures import image_span, sources_of, textures_of

# Avatar tools give every material a tiny flat normal map. A larger image is not even decoded.
_MOST_BYTES_OF_A_FLAT_MAP = 100_000
_MOST_TILT_OF_A_FLAT_MAP = 2  # in steps of a byte
_ADD_TANGENTS = "Export it with normals and tangents."


def twin_obstacle(document: Document, primitive: Json) -> str:
    """Say why a primitive may get no twins, and what would allow them. Empty if it may."""
    holders = material_holders(primitive)
    sides = {vrm.is_double_sided(document.json, holder.get("material")) for holder in holders}
    if len(sides) > 1:
        return "it and its variants disagree on backface culling. Make all double-sided, or none."
    if sides == {False}:
        return ""
    for index in (holder["material"] for holder in holders):
        material = document.json["materials"][index]
        if vrm.has_outline(document.json, index):
            return OUTLINE_OBSTACLE
        if obstacle := transmission_obstacle(transmission_of(material), has_volume(material)):
            return obstacle
        if LEVELS_OF_DETAIL in on(material):
            return f"{LEVELS_OF_DETAIL} can replace it with a double-sided one."
    return _in_normal_maps(document, primitive)


def _in_normal_maps(document: Document, primitive: Json) -> str:
    """Twins need tangents to keep their bumps, and those cannot always be made."""
    maps = normal_maps(document, primitive)
    if any(vrm.has_own_shader(document.json, index) for index, _ in maps):
        if all(_is_flat(document, info["index"]) for _, info in maps):
            return ""
        return TOON_BUMPS_OBSTACLE
    if maps and "NORMAL" not in primitive["attributes"]:
        return f"it has a normal map and no normals. {_ADD_TANGENTS}"
    turns = any(_animation_turns_normal_map(document, index) for index, _ in maps)
    if turns or len({_orientation(info) for _, info in maps}) > 1:
        return f"no one set of tangents suits its normal maps. {_ADD_TANGENTS}"
    return ""


def _is_flat(document: Document, texture: int) -> bool:
    spans = (image_span(document, source) for source in sources_of(document, texture))
    if max((len(span.data) for span in spans if span), default=0) > _MOST_BYTES_OF_A_FLAT_MAP:
        return False
    if (pixels := textures_of(document, texture)[0].image.pixels()) is None:
        return False
    return bool(np.abs(pixels[..., :2] - 127.5).max() <= _MOST_TILT_OF_A_FLAT_MAP)


def _orientation(info: Json) -> object:
    """Return all that decides in which directions a texture lies on the surface."""
    transform = extension(info, TEXTURE_TRANSFORM)
    across, down = transform.get("scale", (1, 1))
    return uv_layer(info), transform.get("rotation", 0), across < 0, down < 0


def _animation_turns_normal_map(document: Document, material: int) -> bool:
    for _, channel in material_channels(document, material):
        path = motion.path_pointed_at(channel)
        is_normal_map = {"normalTexture", "clearcoatNormalTexture"}.intersection(path)
        if is_normal_map and path[-2:] == [TEXTURE_TRANSFORM, "rotation"]:
            return True
    return False


def slot_info(document: Document, primitive: Json) -> SlotInfo:
    """Describe a primitive's material, taking its variants into account."""
    materials = (material_of(document, holder) for holder in material_holders(primitive))
    modes = {material.get("alphaMode", "OPAQUE") for material in materials}
    drawn, _ = values_of(document, primitive.get("material"))
    bare = "material" not in primitive
    return SlotInfo(
        name="" if bare else material_name(document, primitive["material"]),
        blends="BLEND" in modes,
        hides=modes == {"OPAQUE"},
        two_sided=drawn.two_sided,
        twin_obstacle=twin_obstacle(document, primitive),
        bare=bare,
        drawn=drawn,
        restriction=restrictions.of_primitive(document, primitive),
        is_piece=is_piece(primitive),
        attributes=shading_names(primitive),
        origins=frozenset() if bare else document.origins[primitive["material"]],
    )
