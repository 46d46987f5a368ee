"""Find all that names an entry of a glTF file by its index, and change those indices.

`kind` is the key of a list in the root, such as "meshes". No other module moves entries.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from itertools import chain
from typing import Any, TypeAlias

from .. import vrm
from ..io.accessors import blocks
from ..io.document import BufferView, Document, Span
from ..io.primitives import material_holders
from ..materials.properties import texture_infos
from ..scene import motion
from ..schema import DRACO, INSTANCING, VIEW_ORDERS, Json, extension

Reference: TypeAlias = tuple[Any, str | int]  # a dictionary or a list, and a key in it
# The old index of the entry at each place; None where a gap has to stay.
Layout: TypeAlias = Sequence[int | None]

_FILLERS: dict[str, Json] = {
    "accessors": {"componentType": 5121, "type": "SCALAR", "count": 1},
    "bufferViews": {"buffer": 0, "byteLength": 4},
}


def used(document: Document, kind: str) -> set[int]:
    return {index for _, _, index in _references(document, kind)}


def remove_unused(document: Document, kind: str, candidates: set[int]) -> None:
    """Take out those of the candidates that nothing refers to, and close the gaps."""
    removed = candidates - used(document, kind)
    if not removed:
        return
    rearrange(document, kind, [k for k in range(len(document.all(kind))) if k not in removed])
    if not document.all(kind):
        del document.json[kind]


def rearrange(document: Document, kind: str, layout: Layout) -> None:
    """Put the entries in new places, and make every reference follow."""
    place_of = {index: place for place, index in enumerate(layout) if index is not None}
    for holder, key, index in _references(document, kind):
        holder[key] = place_of.get(index, index)
    for _, channel in motion.channels(document):
        if (pointed := motion.index_pointed_at(channel, kind)) in place_of:
            motion.point_at(channel, place_of[pointed])
    entries = document.all(kind)
    if kind == "bufferViews":
        views = document.views
        document.views = [BufferView(Span.of(bytes(4))) if k is None else views[k] for k in layout]
    elif kind == "images":
        files = document.image_files
        document.image_files = {place_of[old]: files[old] for old in files if old in place_of}
    elif kind == "materials":
        document.origins = [document.origins[old] for old in place_of]
        properties = vrm.material_properties(document.json)
        properties[: len(entries)] = [properties[k] for k in place_of if k < len(properties)]
    entries[:] = [dict(_FILLERS[kind]) if old is None else entries[old] for old in layout]


def copy_mesh(document: Document, index: int) -> int:
    """Add a copy of a mesh. What an avatar binds to the mesh is bound to its copy too."""
    copy = document.add("meshes", deepcopy(document.json["meshes"][index]))
    for entries in vrm.mesh_bindings(document.json):
        entries += [{**entry, "mesh": copy} for entry in entries if entry.get("mesh") == index]
    return copy


def remove_unused_samplers(animation: Json) -> None:
    channels = animation["channels"]
    kept = sorted({channel["sampler"] for channel in channels})
    animation["samplers"] = [motion.sampler_of(animation, {"sampler": index}) for index in kept]
    for channel in channels:
        channel["sampler"] = kept.index(channel["sampler"])


def whole_view_holders(document: Document) -> list[Json]:
    """Return the images and the Draco extensions that have a buffer view to themselves."""
    holders = *document.all("images"), *(extension(p, DRACO) for p in document.primitives())
    return [holder for holder in holders if "bufferView" in holder]


def _references(document: Document, kind: str) -> list[tuple[Any, str | int, int]]:
    found = []
    for holder, key in _PLACES[kind](document):
        index = holder.get(key) if isinstance(holder, dict) else holder[key]
        if type(index) is int:
            found.append((holder, key, index))
    return found


def _accessor_places(document: Document) -> Iterator[Reference]:
    tables = [extension(node, INSTANCING).get("attributes", {}) for node in document.all("nodes")]
    for primitive in document.primitives():
        tables += primitive["attributes"], *primitive.get("targets", ())
        yield primitive, "indices"
        orders = extension(primitive, VIEW_ORDERS).get("indices", ())
        yield from ((orders, place) for place in range(len(orders)))
    yield from ((table, name) for table in tables for name in table)
    yield from ((skin, "inverseBindMatrices") for skin in document.all("skins"))
    for animation in document.all("animations"):
        for sampler in animation.get("samplers", ()):
            yield from ((sampler, "input"), (sampler, "output"))


def _view_places(document: Document) -> Iterator[Reference]:
    holders = [block.holder for entry in document.all("accessors") for block in blocks(entry)]
    return ((holder, "bufferView") for holder in holders + whole_view_holders(document))


def _mesh_places(document: Document) -> Iterator[Reference]:
    holders = chain(document.all("nodes"), *vrm.mesh_bindings(document.json))
    return ((holder, "mesh") for holder in holders)


def _material_places(document: Document) -> Iterator[Reference]:
    lists = *map(material_holders, document.primitives()), *vrm.material_binds(document.json)
    return ((holder, "material") for holder in chain(*lists))


def _texture_places(document: Document) -> Iterator[Reference]:
    for material in document.all("materials"):
        yield from ((info, "index") for info in texture_infos(material))


def _image_places(document: Document) -> Iterator[Reference]:
    for texture in document.all("textures"):
        for holder in texture, *texture.get("extensions", {}).values():
            yield holder, "source"


_PLACES = {
    "accessors": _accessor_places,
    "bufferViews": _view_places,
    "meshes": _mesh_places,
    "materials": _material_places,
    "textures": _texture_places,
    "images": _image_places,
}
