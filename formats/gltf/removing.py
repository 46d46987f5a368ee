"""Remove meshes, materials, textures and images, and renumber whatever names the others."""

import re
from collections.abc import Iterator
from typing import Any

from . import motion
from .culling import pointer_of, vrm_binds, vrm_properties
from .document import Document
from .join_morphs import morph_binds
from .materials import material_holders
from .schema import Json, extension
from .sweep import is_understood


def remove_meshes(document: Document, dead: set[int]) -> None:
    annotations = extension(document.json, "VRM").get("firstPerson", {}).get("meshAnnotations", [])
    for entries in annotations, *morph_binds(document):
        entries[:] = [entry for entry in entries if entry.get("mesh") not in list(dead)]
    holders = (
        *document.all("nodes"),
        *annotations,
        *(b for binds in morph_binds(document) for b in binds),
    )
    _remove(document, "meshes", dead, [(holder, "mesh") for holder in holders])


def remove_materials(document: Document, replaced: set[int]) -> None:
    """Those of them that nothing uses, with the textures and images that only they had."""
    holders = [holder for p in document.primitives() for holder in material_holders(p)]
    holders += [bind for binds in vrm_binds(document) for bind in binds]
    dead = replaced - {h["material"] for h in holders if type(h.get("material")) is int}
    if not dead or not is_understood(document):
        return
    had = _numbers(_texture_uses(document))
    if properties := vrm_properties(document):
        properties[:] = [entry for index, entry in enumerate(properties) if index not in dead]
    _remove(document, "materials", dead, [(holder, "material") for holder in holders])
    if extension(document.json, "VRM") or extension(document.json, "VRMC_vrm"):
        return  # these name textures and images in many more places
    had_images = _numbers(_image_uses(document))
    _remove(document, "textures", had - _numbers(_texture_uses(document)), _texture_uses(document))
    dead = had_images - _numbers(_image_uses(document))
    files = [
        document.image_files.get(k) for k in range(len(document.all("images"))) if k not in dead
    ]
    document.image_files = {index: file for index, file in enumerate(files) if file}
    _remove(document, "images", dead, _image_uses(document))


def texture_infos(value: Any) -> Iterator[Json]:
    """All the places in a material, or in a part of one, that name a texture."""
    for key, inner in value.items() if isinstance(value, dict) else ():
        if key.endswith("Texture") and isinstance(inner, dict) and "index" in inner:
            yield inner
        elif key != "extras":
            yield from texture_infos(inner)


def _texture_uses(document: Document) -> list[tuple[Json, str]]:
    return [(info, "index") for m in document.all("materials") for info in texture_infos(m)]


def _image_uses(document: Document) -> list[tuple[Json, str]]:
    holders = [h for t in document.all("textures") for h in (t, *t.get("extensions", {}).values())]
    return [(holder, "source") for holder in holders if "source" in holder]


def _numbers(uses: list[tuple[Json, str]]) -> set[int]:
    return {holder[key] for holder, key in uses if type(holder[key]) is int}


def _remove(document: Document, kind: str, dead: set[int], uses: list[tuple[Json, str]]) -> None:
    if not dead:
        return
    living = [index for index in range(len(document.json[kind])) if index not in dead]
    number = {old: new for new, old in enumerate(living)}
    document.json[kind] = [document.json[kind][index] for index in living]
    for holder, key in uses:
        if type(holder.get(key)) is int:
            holder[key] = number.get(holder[key], holder[key])
    for _, channel in motion.channels(document):
        if found := re.match(rf"/{kind}/(\d{{1,9}})(/.*)", pointer_of(channel)):
            moved = f"/{kind}/{number.get(int(found[1]), found[1])}{found[2]}"
            extension(channel["target"], "KHR_animation_pointer")["pointer"] = moved
    if not living:
        del document.json[kind]
