"""Make one FBX material of a mesh's blended ones, with their colours and alpha in one texture.

Not all FBX importers multiply by vertex colours, so plain colours become a palette.
"""

import zlib
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ....engines import Target
from ....picture.materials import UNREADABLE_TEXTURE
from ....picture.textures import to_linear
from ....sorting.arrays import Floats, int_range
from ... import atlas
from ...atlas import Layout, Tile
from ...meshes import MeshNode
from ...messages import SHARED_UNLIKE, merge_notes
from ...model import Merged
from ..elements import Element, FbxScene, checked
from ..material_properties import (
    COLOUR_MAPS,
    DIFFUSE,
    STINGRAY_COLOUR,
    TRANSPARENCY,
    clear_transparency,
)
from ..materials import OWN_SHADER, MaterialReader, mapped, uv_layer_of, wraps_of
from ..model import FbxModel
from ..polygons import Polygons

# What the texture stands for.
_IN_THE_TEXTURE = {
    b"Diffuse",
    b"Opacity",
    b"SpecularColor",
    b"Specular",
    b"ReflectionColor",
    *TRANSPARENCY,
    *COLOUR_MAPS,
}
# Blender 2.7 links a colour map to DiffuseFactor too.
_MERGED_MAPS = {*TRANSPARENCY, *COLOUR_MAPS, b"DiffuseFactor"}


@dataclass(frozen=True, eq=False)
class _Ingredient:
    slot: int
    material: Element
    tile: Tile
    tile_in_three: Tile
    uv: Floats | None  # per corner of its polygons, with v running down


@checked()
def merge(model: FbxModel, wanted: list[tuple[MeshNode, list[int], bool]]) -> list[Merged]:
    """Merge as many of each mesh's slots as look the same that way. FBX needs no twins for it."""
    results = []
    for node, slots, _ in wanted:
        owned = model.scene.parts(model.scene.objects[node.index], b"Material")
        results.append(Merged(_merge(model, node, slots, owned)))
        for material in owned:
            model.scene.remove_if_unused(material)
        model.read_scene()
    return results


def _merge(model: FbxModel, node: MeshNode, slots: list[int], owned: list[Element]) -> list[str]:
    scene, materials, polygons = model.scene, model.material_reader, model.polygons_of(node)
    corner_slot = polygons.slots(max(len(owned), 1)).repeat(polygons.sizes)
    uv = polygons.at_corners(polygons.geometry.find(b"LayerElementUV"), b"UV")
    users = scene.owners(polygons.geometry, b"Model")
    is_shared_unlike = any(scene.parts(user, b"Material") != owned for user in users)
    alike: defaultdict[str, list[_Ingredient]] = defaultdict(list)
    reasons = {}
    for slot in slots:
        if slot >= len(owned):
            continue
        part: _Ingredient | str = _obstacle(scene, materials, polygons.geometry, owned[slot])
        if not part:
            own_uv = None if uv is None else uv[corner_slot == slot]
            part = _read(materials, slot, owned[slot], own_uv)
        if is_shared_unlike or isinstance(part, str):
            reasons[owned[slot].label] = part if isinstance(part, str) else SHARED_UNLIKE
        else:
            shading = {k: v for k, v in owned[slot].properties.items() if k not in _IN_THE_TEXTURE}
            alike[repr([node.materials[slot].two_sided, sorted(shading.items())])].append(part)
    groups = [[name] for name in reasons]
    replaced: dict[int, int] = {}
    for parts in alike.values():
        layout = Layout([(part.tile.pixels.shape[0], part.tile.pixels.shape[1]) for part in parts])
        if max(layout.size) > atlas.LARGEST:
            reasons |= {part.material.label: "the atlas would be too large" for part in parts}
            groups += [[part.material.label] for part in parts]
            continue
        groups.append([part.material.label for part in parts])
        if len(parts) > 1:
            uv = np.zeros((len(corner_slot), 2)) if uv is None else uv.astype(float)
            for number, part in enumerate(parts):
                own = corner_slot == part.slot
                uv[own] = layout.uv(number, part.uv, int(own.sum())) * [1, -1] + [0, 1]
            merged = _add_material(scene, parts, layout, model.target)
            for user in users:
                scene.links_into(user, b"Material")[parts[0].slot].values[1] = merged
            replaced |= {part.slot: parts[0].slot for part in parts[1:]}
    if replaced and uv is not None:
        _set_uvs(polygons, uv)
        _drop_slots(scene, polygons, users, len(owned), replaced)
    return merge_notes(groups, reasons)


def _obstacle(
    scene: FbxScene, materials: MaterialReader, geometry: Element, material: Element
) -> str:
    """Say why an atlas cannot stand for a material. Empty if it can."""
    shading = materials.shading(material)
    textures = [own for own in (shading.colour_map, shading.opacity_map) if own]
    if not materials.info(material).blends:
        return "the file does not say how see-through it is"
    if not shading.is_standard:
        return OWN_SHADER
    if any(scene.links_into(own, b"AnimationCurveNode") for own in (material, *textures)):
        return "its values are animated"
    if scene.links_into(material, b"LayeredTexture") or not all(
        _MERGED_MAPS.intersection(link.values[3:])
        for link in scene.links_into(material, b"Texture")
    ):
        return "it has textures other than colour and alpha"
    for texture in textures:
        is_on_first_uvs = uv_layer_of(geometry, texture) in geometry.all(b"LayerElementUV")[:1]
        if any(texture.properties.get(b"Rotation", ())) or not is_on_first_uvs:
            return "its texture is turned, or is not on the first UV layer"
    return ""


def _read(
    materials: MaterialReader, slot: int, material: Element, uv: Floats | None
) -> _Ingredient | str:
    """Read a material's colour and alpha into one tile, or return why it must stay apart."""
    shading = materials.shading(material)
    colour, opacity = shading.colour_map, shading.opacity_map
    textures = [own for own in (colour, opacity) if own]
    tile, within = Tile.plain((1, 1, 1, 1)), None
    if textures:
        pixels = materials.combined(colour, opacity, shading.uses_colour_alpha).pixels()
        if pixels is None or uv is None:
            return UNREADABLE_TEXTURE
        places = [mapped(texture, uv) for texture in textures]
        if not np.array_equal(places[0], places[-1]):
            return "its textures lie in different places"
        tile = Tile(pixels[::-1], wraps_of(textures[0]))
        if (within := atlas.in_one_square(places[0] * [1, -1] + [0, 1], tile.wraps)) is None:
            return "its texture is tiled"
    alpha = 1 if opacity else shading.opacity or 1
    plain = [1.0] * 3 if colour else materials.plain_colour(material).tolist()
    # three.js takes the colour as sRGB, and multiplies the texture by it too.
    own = material.properties
    in_three = to_linear(np.array(own.get(b"Diffuse", own.get(DIFFUSE, (1, 1, 1)))[:3], float))
    tiles = (atlas.tinted(tile, [*factor, alpha], is_colour=True) for factor in (plain, in_three))
    return _Ingredient(slot, material, next(tiles), next(tiles), within)


def _add_material(scene: FbxScene, parts: list[_Ingredient], layout: Layout, target: Target) -> int:
    """Add the merged material with its embedded atlases, and return its number."""
    name = "+".join(dict.fromkeys(part.material.label for part in parts)).encode()
    material = deepcopy(parts[0].material)
    material.values[1] = name + b"\0\1Material"
    clear_transparency(material)
    for key in DIFFUSE, b"Diffuse":
        material.set_property(key, b"Color", 1, 1, 1)
    number = scene.add(material)
    _add_texture(scene, number, DIFFUSE, layout.png([part.tile for part in parts]))
    # Blender takes this map's alpha. three.js multiplies by its green, so it is white.
    _add_texture(scene, number, TRANSPARENCY[1], layout.png([_white(part.tile) for part in parts]))
    # Of a standard material, only three.js reads this link, and there the later link wins.
    is_alike = (np.array_equal(part.tile.pixels, part.tile_in_three.pixels) for part in parts)
    if any(engine.fbx_colours_are_srgb for engine in target.engines) and not all(is_alike):
        in_three = layout.png([part.tile_in_three for part in parts])
        _add_texture(scene, number, STINGRAY_COLOUR, in_three)
    return number


def _white(tile: Tile) -> Tile:
    pixels = tile.pixels.copy()
    pixels[..., :3] = 255
    return Tile(pixels, tile.wraps)


def _add_texture(scene: FbxScene, material: int, use: bytes, content: bytes) -> None:
    """Embed a PNG file, and link it to a property of the material."""
    file = f"atlas_{zlib.crc32(content):08x}.png".encode()
    video = Element(b"Video", [0, file + b"\0\1Video", b"Clip"], b"LSS")
    video.children = [
        Element.text(b"Type", b"Clip"),
        Element.text(b"Filename", file),
        Element.text(b"RelativeFilename", file),
    ]
    video.children.append(Element(b"Content", [content], b"R"))
    texture = Element(b"Texture", [0, file + b"\0\1Texture", b""], b"LSS")
    texture.children = [
        Element.text(b"Type", b"TextureVideoClip"),
        Element(b"Version", [202], b"I"),
    ]
    texture.children += [
        Element.text(b"TextureName", texture.values[1]),
        Element.text(b"Media", video.values[1]),
    ]
    texture.children += [Element.text(b"FileName", file), Element.text(b"RelativeFilename", file)]
    texture_number, video_number = map(scene.add, (texture, video))
    links = scene.root.find(b"Connections").children
    links.append(Element(b"C", [b"OO", video_number, texture_number], b"SLL"))
    links.append(Element(b"C", [b"OP", texture_number, material, use], b"SLLS"))


def _set_uvs(polygons: Polygons, uv: Floats) -> None:
    """Replace the first UV layer by these UVs, which are per corner."""
    arrays = [
        Element(b"UV", [uv.ravel()], b"d"),
        Element(b"UVIndex", [int_range(len(uv)).astype(np.int32)], b"i"),
    ]
    polygons.replace_layer(b"LayerElementUV", b"ByPolygonVertex", arrays, b"UVMap")


def _drop_slots(
    scene: FbxScene, polygons: Polygons, users: list[Element], count: int, replaced: dict[int, int]
) -> None:
    kept = [slot for slot in range(count) if slot not in replaced]
    number = np.array([kept.index(replaced.get(slot, slot)) for slot in range(count)], np.int64)
    polygons.geometry.find(b"LayerElementMaterial").find(b"Materials").fill(
        number[polygons.slots(count)]
    )
    dropped = {scene.links_into(user, b"Material")[slot] for user in users for slot in replaced}
    links = scene.root.find(b"Connections").children
    links[:] = [link for link in links if link not in dropped]
