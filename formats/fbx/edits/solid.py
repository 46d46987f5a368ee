"""Give the solid polygons of blended FBX materials opaque materials."""

from collections import defaultdict
from copy import deepcopy

import numpy as np

from ....sorting.arrays import Mask
from ...meshes import MeshNode
from ...messages import solid_note
from ...names import SOLID_SUFFIX
from ..elements import Element, FbxScene, checked
from ..material_properties import clear_transparency
from ..materials import FADING, MADE_OPAQUE
from ..model import FbxModel
from ..polygons import Polygons

_FORMAT = 1


def _uses(link: Element) -> set[bytes]:
    """Return the name of the property that a link leads to, if it leads to one."""
    return set(link.values[3:])


@checked()
def make_opaque(model: FbxModel, faces: list[tuple[MeshNode, Mask]]) -> list[str]:
    """Give these polygons opaque materials, and return notes. Each mesh may be listed once."""
    scene = model.scene
    # By material: each of its slots that is all solid as its links, and each that is partly so.
    whole: defaultdict[Element, list[Element]] = defaultdict(list)
    partly: defaultdict[Element, list[tuple[Polygons, Mask]]] = defaultdict(list)
    counts = {}
    for node, is_solid in faces:
        polygons = model.polygons_of(node)
        users = scene.owners(polygons.geometry, b"Model")
        owned = scene.parts(users[0], b"Material")
        counts[polygons] = len(owned)
        slot_of = _slots_by_polygon(polygons, len(owned)).array
        for slot in np.unique(slot_of[is_solid]).tolist():
            own = slot_of == slot
            if is_solid[own & (polygons.sizes > 2)].all():
                whole[owned[slot]] += [scene.links_into(u, b"Material")[slot] for u in users]
            else:
                partly[owned[slot]].append((polygons, own & is_solid))
    notes = []
    links = scene.root.find(b"Connections").children
    for material in dict.fromkeys([*whole, *partly]):
        opaque = material
        if len(scene.owners(material, b"Model")) > len(whole[material]):
            opaque = _copy(scene, material, material.label + SOLID_SUFFIX)
        _stop_blending(scene, opaque)
        for link in whole[material]:
            link.values[1] = opaque.values[0]
        for polygons, is_moved in partly[material]:
            for user in scene.owners(polygons.geometry, b"Model"):
                links.append(Element(b"C", [b"OO", opaque.values[0], user.values[0]], b"SLL"))
            slots = polygons.geometry.find(b"LayerElementMaterial").find(b"Materials")
            slots.fill(np.where(is_moved, counts[polygons], slots.array))
            counts[polygons] += 1
        notes.append(solid_note(material.label, opaque.label))
    model.read_scene()
    return notes


def _slots_by_polygon(polygons: Polygons, count: int) -> Element:
    """Return the geometry's array of slots, with one for each polygon."""
    slots = Element(b"Materials", [polygons.slots(count).astype(np.int32)], b"i")
    polygons.replace_layer(b"LayerElementMaterial", b"ByPolygon", [slots])
    return slots


def _copy(scene: FbxScene, source: Element, name: str | None = None) -> Element:
    """Add a copy of a material with the same textures, and with copies of its animations."""
    copy = deepcopy(source)
    if name:
        copy.values[1] = name.encode() + b"\0\1" + source.name
    scene.add(copy)
    links = scene.root.find(b"Connections").children
    for kind in b"Texture", b"AnimationCurveNode", b"AnimationCurve":
        for link in map(deepcopy, scene.links_into(source, kind)):
            if kind != b"Texture":
                link.values[1] = _copy(scene, scene.objects[link.values[1]]).values[0]
            link.values[2] = copy.values[0]
            links.append(link)
    for layer in scene.owners(source, b"AnimationLayer"):
        links.append(Element(b"C", [b"OO", copy.values[0], layer.values[0]], b"SLL"))
    return copy


def _stop_blending(scene: FbxScene, material: Element) -> None:
    links = scene.root.find(b"Connections").children
    links[:] = [
        link for link in links if link.values[2] != material.values[0] or not _uses(link) & FADING
    ]
    clear_transparency(material)
    entries = material.find(b"Properties70").children
    entries[:] = [entry for entry in entries if entry.values[0] != MADE_OPAQUE]
    entries.append(Element(b"P", [MADE_OPAQUE, b"int", b"Integer", b"U", _FORMAT], b"SSSSI"))
