"""Turn culling on for the materials of twinned primitives. What others use too gets a copy."""

from collections import defaultdict
from copy import deepcopy

from . import motion, vrm
from .document import Document
from .materials import material_holders, material_name
from .schema import Json


def cull(document: Document, primitives: list[Json]) -> list[str]:
    """Turn on culling in the materials of these primitives, and return notes on any copies."""
    culled = set(map(id, primitives))
    notes = []
    holders: defaultdict[int, list[Json]] = defaultdict(list)
    shared = set()
    for primitive in document.primitives():
        for holder in material_holders(primitive):
            if "material" not in holder:
                continue
            if id(primitive) in culled:
                holders[holder["material"]].append(holder)
            else:
                shared.add(holder["material"])
    for index, users in sorted(holders.items()):
        material = document.json["materials"][index]
        if not material.get("doubleSided"):
            continue
        if index in shared:
            index = copy_material(document, index, f"{material_name(document, index)}.sorted")
            for holder in users:
                holder["material"] = index
            notes.append(
                f"Material '{material.get('name', '')}' is also used by faces without twins, "
                "which keep it. Those with twins use a copy with backface culling, "
                f"'{document.json['materials'][index]['name']}'."
            )
        document.json["materials"][index]["doubleSided"] = False
        vrm.cull_backs(document.json, index)
    return notes


def copy_material(document: Document, index: int, name: str) -> int:
    """Add a copy of a material. Whatever animates the material animates its copy too."""
    copy = document.add("materials", {**deepcopy(document.json["materials"][index]), "name": name})
    vrm.copy_material(document.json, index, copy)
    for animation, channel in motion.channels(document):
        if motion.index_pointed_at(channel, "materials") == index:
            animation["channels"].append(added := deepcopy(channel))
            motion.point_at(added, copy)
    return copy
