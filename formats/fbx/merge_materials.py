"""Make one FBX material of a mesh's blended ones, with their colours and alpha in one texture.

FBX importers do not multiply by vertex colours, so plain colours become a palette.
"""

import zlib
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ...sorting.arrays import Floats, int_range
from ...sorting.picture.colour import to_srgb
from .. import atlas
from ..atlas import Layout, Tile
from ..messages import SHARED_UNLIKE, UNREADABLE_TEXTURE, merge_notes
from .elements import Element, Scene
from .materials import ALPHA, COLOUR, Materials
from .polygons import Polygons

# What the texture stands for.
_IN_THE_TEXTURE = {
    b"Diffuse",
    b"Opacity",
    b"SpecularColor",
    b"Specular",
    b"ReflectionColor",
    *ALPHA,
    *COLOUR,
}


@dataclass(frozen=True, eq=False)
class _Part:
    slot: int
    material: Element
    tile: Tile
    uv: Floats | None  # per corner of its polygons, with v running down


def merge(
    scene: Scene, materials: Materials, polygons: Polygons, model: Element, slots: dict[int, bool]
) -> list[str]:
    """Merge the materials of these slots, and return notes. `slots` says which are double-sided."""
    owned = scene.parts(model, b"Material")
    corner_slot = polygons.slots(max(len(owned), 1)).repeat(polygons.sizes)
    uv = polygons.at_corners(polygons.geometry.find(b"LayerElementUV"), b"UV")
    users = scene.owners(polygons.geometry, b"Model")
    is_shared_unlike = any(scene.parts(user, b"Material") != owned for user in users)
    alike: defaultdict[str, list[_Part]] = defaultdict(list)
    reasons = {}
    for slot in slots:
        if slot >= len(owned):
            continue
        part = _read(
            scene, materials, slot, owned[slot], None if uv is None else uv[corner_slot == slot]
        )
        if is_shared_unlike or isinstance(part, str):
            reasons[owned[slot].label] = part if isinstance(part, str) else SHARED_UNLIKE
        else:
            shading = {k: v for k, v in owned[slot].properties.items() if k not in _IN_THE_TEXTURE}
            alike[repr([slots[slot], sorted(shading.items())])].append(part)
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
            merged = _add_material(scene, parts, layout)
            for user in users:
                scene.links_into(user, b"Material")[parts[0].slot].values[1] = merged
            replaced |= {part.slot: parts[0].slot for part in parts[1:]}
    if replaced and uv is not None:
        _set_uvs(polygons, uv)
        _drop_slots(scene, polygons, users, len(owned), replaced)
    return merge_notes(groups, reasons)


def _read(
    scene: Scene, materials: Materials, slot: int, material: Element, uv: Floats | None
) -> _Part | str:
    """Read a material's colour and alpha into one tile, or return why it must stay apart."""
    if scene.links_into(material, b"AnimationCurveNode"):
        return "its values are animated"
    if any(
        not set(link.values[3:]) & {*ALPHA, *COLOUR}
        for link in scene.links_into(material, b"Texture")
    ):
        return "it has textures other than colour and alpha"
    colour, alpha = materials.texture(material, COLOUR), materials.texture(material, ALPHA)
    plain = (scene.template(b"Material") | material.properties).get(b"DiffuseColor", [0.8] * 3)
    tile = Tile.plain((*to_srgb(np.array(plain, float)), materials.constant(material)))
    if not (colour or alpha):
        return _Part(slot, material, tile, None)
    images = [materials.pixels(texture) for texture in (colour, alpha) if texture]
    if any(image is None for image in images) or uv is None:
        return UNREADABLE_TEXTURE
    first, last = images[0], images[-1]
    assert first is not None and last is not None
    places = [materials.mapped(texture, uv) for texture in (colour, alpha) if texture]
    if first.shape != last.shape or not np.array_equal(places[0], places[-1]):
        return "its textures differ in size or place"
    within = atlas.in_one_square(places[0] * [1, -1] + [0, 1], ("REPEAT", "REPEAT"))
    if within is None:
        return "its texture is tiled"
    pixels = first.copy() if colour else np.broadcast_to(tile.pixels, first.shape).copy()
    pixels[..., 3] = last[..., 3] if alpha or last[..., 3].min() < 255 else tile.pixels[0, 0, 3]
    return _Part(slot, material, Tile(pixels, ("REPEAT", "REPEAT")), within)


def _add_material(scene: Scene, parts: list[_Part], layout: Layout) -> int:
    """Add the merged material with its embedded atlas, and return its number."""
    name = "+".join(dict.fromkeys(part.material.label for part in parts)).encode()
    material = deepcopy(parts[0].material)
    material.values[1] = name + b"\0\1Material"
    for entry in material.find(b"Properties70").children:
        if entry.values[0] in (b"DiffuseColor", b"Diffuse", b"Opacity"):
            entry.values[4:] = [1.0] * len(entry.values[4:])
        elif entry.values[0] == b"TransparencyFactor":
            entry.values[4] = 0.0
    content = layout.png([part.tile for part in parts])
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
    number, texture_number, video_number = map(scene.add, (material, texture, video))
    links = scene.root.find(b"Connections").children
    links.append(Element(b"C", [b"OO", video_number, texture_number], b"SLL"))
    for use in b"DiffuseColor", b"TransparencyFactor":
        links.append(Element(b"C", [b"OP", texture_number, number, use], b"SLLS"))
    return number


def _set_uvs(polygons: Polygons, uv: Floats) -> None:
    """Replace the first UV layer by these UVs, which are per corner."""
    arrays = [
        Element(b"UV", [uv.ravel()], b"d"),
        Element(b"UVIndex", [int_range(len(uv)).astype(np.int32)], b"i"),
    ]
    polygons.replace_layer(b"LayerElementUV", b"ByPolygonVertex", arrays, b"UVMap")


def _drop_slots(
    scene: Scene, polygons: Polygons, users: list[Element], count: int, replaced: dict[int, int]
) -> None:
    kept = [slot for slot in range(count) if slot not in replaced]
    number = np.array([kept.index(replaced.get(slot, slot)) for slot in range(count)], np.int64)
    polygons.geometry.find(b"LayerElementMaterial").find(b"Materials").fill(
        number[polygons.slots(count)]
    )
    dropped = {scene.links_into(user, b"Material")[slot] for user in users for slot in replaced}
    links = scene.root.find(b"Connections").children
    links[:] = [link for link in links if link not in dropped]
