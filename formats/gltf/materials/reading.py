"""Describe a glTF material as it is drawn, and as variants and animations may show it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ....picture.alpha import SOLID
from ....picture.materials import (
    ANIMATED_ALPHA,
    BASE_COLOUR,
    EMISSION,
    METAL_ROUGHNESS,
    UNREADABLE_TEXTURE,
    Material,
    TextureMap,
)
from ....sorting.arrays import Floats
from .. import vrm
from ..extensions.known import unknown_in_material
from ..io import accessors
from ..io.document import Document
from ..io.primitives import Geometry, material_holders
from ..scene import motion
from ..schema import (
    EMISSIVE_STRENGTH,
    SPECULAR_GLOSSINESS,
    TRANSMISSION,
    Json,
    extension,
    is_number,
)
from .copies import material_channels
from .properties import is_blended, texture_coordinates, transmission_of
from .textures import textures_of

_FACTORS = {"baseColorFactor", "diffuseFactor"}
_TEXTURES = {"baseColorTexture", "diffuseTexture"}


class MaterialReader:
    """A reader reads each material and texture once, so it serves until they are renumbered."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.textures = cache(partial(textures_of, document))
        self._values = cache(partial(values_of, document))

    def as_drawn(
        self, index: int | None, geometry: Geometry, reads_glossiness: bool = True
    ) -> Material:
        """Describe a material on this geometry. Its rows are the vertices."""
        material, infos = self._values(index, reads_glossiness)
        maps = {}
        for use, info in infos.items():
            texture = self.textures(info["index"])[0]
            if (uv := texture_coordinates(geometry, info)) is None:
                nowhere = np.zeros((geometry.vertex_count, 2))
                maps[use] = TextureMap(texture, nowhere, UNREADABLE_TEXTURE)
            else:
                maps[use] = TextureMap(texture, uv)
        colours = None
        if stream := geometry.streams.get((0, "COLOR_0")):
            colours = np.nan_to_num(stream.floats()).clip(0, 1)
        return replace(material, colours=colours, maps=maps)

    def in_every_way(self, primitive: Json, geometry: Geometry) -> Iterator[Material]:
        """Yield a primitive's material as it is drawn, and then as else it may be."""
        document = self._document
        for index in dict.fromkeys(own.get("material") for own in material_holders(primitive)):
            yield (material := self.as_drawn(index, geometry))
            if index is None or not material.blends:
                continue
            yield from self._alternatives(index, geometry, reads_glossiness=True)
            if extension(document.json["materials"][index], SPECULAR_GLOSSINESS):
                yield self.as_drawn(index, geometry, reads_glossiness=False)
                yield from self._alternatives(index, geometry, reads_glossiness=False)

    def _alternatives(
        self, index: int, geometry: Geometry, reads_glossiness: bool
    ) -> Iterator[Material]:
        material = self.as_drawn(index, geometry, reads_glossiness)
        if own := material.maps.get(BASE_COLOUR):
            _, infos = self._values(index, reads_glossiness)
            for texture in self.textures(infos[BASE_COLOUR]["index"])[1:]:
                yield replace(material, maps={BASE_COLOUR: own._replace(texture=texture)})
            if _moves_texture(self._document, index, geometry):
                material = replace(material, maps={BASE_COLOUR: own._replace(doubt=ANIMATED_ALPHA)})
                yield material
        if _changes_alpha(self._document, index):
            yield replace(material, colour=(1, 1, 1, 1), colours=None, doubt=ANIMATED_ALPHA)
        if (least := _least_vertex_alpha(geometry)) is not None:
            yield replace(material, colours=np.tile(least[:, None], 4))


def values_of(
    document: Document, index: int | None, reads_glossiness: bool = True
) -> tuple[Material, dict[str, Json]]:
    """Return a material without what depends on a mesh, and the places that name its textures."""
    root = document.json
    entry = {} if index is None else root["materials"][index]
    plain = entry.get("pbrMetallicRoughness", {})
    glossy = extension(entry, SPECULAR_GLOSSINESS) if reads_glossiness else {}
    colour = glossy.get("diffuseFactor") if glossy else plain.get("baseColorFactor")
    strength = _number(extension(entry, EMISSIVE_STRENGTH), "emissiveStrength", 1)
    roughness = _number(plain, "roughnessFactor", 1)
    material = Material(
        colour=tuple(map(_bounded, colour or (1, 1, 1, 1))),
        emission=tuple(_bounded(strength * v) for v in entry.get("emissiveFactor", (0, 0, 0))),
        metalness=0.0 if glossy else _number(plain, "metallicFactor", 1),
        roughness=1 - _number(glossy, "glossinessFactor", 1) if glossy else roughness,
        unlit="KHR_materials_unlit" in entry.get("extensions", ()),
        two_sided=vrm.is_double_sided(root, index),
        blends=is_blended(entry),
        cutoff=_number(entry, "alphaCutoff", 0.5) if entry.get("alphaMode") == "MASK" else 0.0,
        transmits=transmission_of(entry) > 0,
        queue=0 if index is None else vrm.render_queue(root, index),
        doubt=need_to_blend(entry),
    )
    if index is not None and vrm.has_own_shader(root, index):
        # A toon shader is lit, whatever glTF's fallback for it says.
        material = replace(
            material,
            unlit=False,
            metalness=0.0,
            writes_depth=vrm.writes_depth(root, index),
            toon_order=vrm.toon_order(root, index),
        )
    infos = {
        BASE_COLOUR: glossy.get("diffuseTexture") if glossy else plain.get("baseColorTexture"),
        EMISSION: any(material.emission) and entry.get("emissiveTexture"),
        METAL_ROUGHNESS: not (glossy or material.unlit) and plain.get("metallicRoughnessTexture"),
    }
    return material, {use: info for use, info in infos.items() if info}


def need_to_blend(material: Json) -> str:
    """Say why a material could look different if it did not blend, even where its alpha is 1."""
    if TRANSMISSION in material.get("extensions", ()):
        return "it has transmission"
    unknown = unknown_in_material(material)
    return f"it depends on {unknown}" if unknown else ""


def _number(holder: object, key: str, default: float) -> float:
    """Read a value leniently, since no file is to be refused for the picture's sake."""
    value = holder.get(key, default) if isinstance(holder, dict) else default
    return _bounded(value if is_number(value, {}) else default)


def _bounded(value: float) -> float:
    return float(min(max(value, 0), 1e6))


def _changes_alpha(document: Document, index: int) -> bool:
    for animation, channel in material_channels(document, index):
        if not _FACTORS.intersection(motion.path_pointed_at(channel)):
            continue
        sampler = motion.sampler_of(animation, channel)
        alpha = accessors.read(document, sampler["output"]).floats()[:, -1]
        if sampler.get("interpolation") == "CUBICSPLINE":  # a slope stands on each side of a key
            if alpha[0::3].any() or alpha[2::3].any():
                return True
            alpha = alpha[1::3]
        if not (alpha >= SOLID).all():
            return True
    return vrm.changes_alpha(document.json, index)


def _moves_texture(document: Document, index: int, geometry: Geometry) -> bool:
    paths = (motion.path_pointed_at(channel) for _, channel in material_channels(document, index))
    return (
        any(map(_TEXTURES.intersection, paths))
        or any(table and name.startswith("TEXCOORD") for table, name in geometry.streams)
        or vrm.moves_texture(document.json, index)
    )


def _least_vertex_alpha(geometry: Geometry) -> Floats | None:
    """Return the lowest alpha that morph targets can give each vertex, if any has an alpha."""
    alphas = {
        table: np.nan_to_num(stream.floats()[:, 3])
        for (table, name), stream in geometry.streams.items()
        if name == "COLOR_0" and stream.values.shape[1] == 4
    }
    at_rest = alphas.pop(0, 1)
    return at_rest + np.minimum(list(alphas.values()), 0).sum(axis=0) if alphas else None
