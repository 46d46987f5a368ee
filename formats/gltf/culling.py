"""Turn culling on for the materials of twinned primitives. What others use too gets a copy."""

from collections import defaultdict
from copy import deepcopy

from .document import Document
from .materials import material_holders
from .schema import Json, extension

_CULL_BACK = 2  # in VRM 0's _CullMode


def cull(document: Document, primitives: list[Json]) -> list[str]:
    """Returns notes."""
    culled, notes = set(map(id, primitives)), []
    holders: defaultdict[int, list[Json]] = defaultdict(list)
    shared = set()
    for primitive in document.primitives():
        for holder in (holder for holder in material_holders(primitive) if "material" in holder):
            if id(primitive) in culled:
                holders[holder["material"]].append(holder)
            else:
                shared.add(holder["material"])
    for index, users in sorted(holders.items()):
        material = document.json["materials"][index]
        if not material.get("doubleSided"):
            continue
        if index in shared:
            index = copy_material(document, index)
            for holder in users:
                holder["material"] = index
            notes.append(
                f"Material '{material.get('name', '')}' is also used by something that is not "
                "sorted, which keeps it. The sorted faces use a copy with backface culling, "
                f"'{document.json['materials'][index]['name']}'."
            )
        document.json["materials"][index]["doubleSided"] = False
        for properties in vrm_properties(document)[index : index + 1]:
            if "_CullMode" in properties.get("floatProperties", ()):
                properties["floatProperties"]["_CullMode"] = _CULL_BACK
    return notes


def vrm_properties(document: Document) -> list[Json]:
    """VRM 0 has one entry for each material."""
    return extension(document.json, "VRM").get("materialProperties", [])


def copy_material(document: Document, index: int) -> int:
    """Whatever animates the material animates its copy too."""
    material = document.json["materials"][index]
    name = f"{material.get('name', f'Material_{index}')}.sorted"
    copy = document.add("materials", {**deepcopy(material), "name": name})
    if len(properties := vrm_properties(document)) == copy:
        properties.append({**deepcopy(properties[index]), "name": name})
    for entries, key, old, new in (
        *((binds, "material", index, copy) for binds in vrm_binds(document)),
        *((binds, "materialName", material.get("name"), name) for binds in vrm_binds(document)),
    ):
        entries += [{**deepcopy(e), key: new} for e in entries if key in e and e[key] == old]
    for animation in document.all("animations"):
        for channel in list(animation.get("channels", ())):
            if (pointer := pointer_of(channel)).startswith(f"/materials/{index}/"):
                animation["channels"].append(added := deepcopy(channel))
                moved = pointer.replace(f"/{index}/", f"/{copy}/", 1)
                extension(added["target"], "KHR_animation_pointer")["pointer"] = moved
    return copy


def pointer_of(channel: Json) -> str:
    return extension(channel["target"], "KHR_animation_pointer").get("pointer", "")


def vrm_binds(document: Document) -> list[list[Json]]:
    """The lists in which a VRM's expressions name materials."""
    old = extension(document.json, "VRM").get("blendShapeMaster", {}).get("blendShapeGroups", ())
    new = extension(document.json, "VRMC_vrm").get("expressions", {})
    return [group.get("materialValues", []) for group in old] + [
        expression.get(kind, [])
        for group in ("preset", "custom")
        for expression in new.get(group, {}).values()
        for kind in ("materialColorBinds", "textureTransformBinds")
    ]
