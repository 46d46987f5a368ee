"""All that this package knows of VRM 0 and VRM 1. Each function takes the file's root JSON."""

from copy import deepcopy

from .schema import Json, extension, is_number

_VRM_0, _VRM_1, _MTOON = "VRM", "VRMC_vrm", "VRMC_materials_mtoon"
EXTENSION_PREFIX = "VRM"
_EXPRESSION_GROUPS = "preset", "custom"
_CULL_BACK = 2  # in VRM 0's _CullMode
_BLENDED_QUEUE, _LAST_QUEUE = 3000, 5000
_WRITING_QUEUE = -499  # of blended materials that write depth, counted from the others'

# These are rules for validation.py.
_MORPH_BIND = {"index!": int}
_EXPRESSION = {
    "materialColorBinds": [dict],
    "textureTransformBinds": [dict],
    "morphTargetBinds": [_MORPH_BIND],
}
MATERIAL_RULES = {_MTOON: {"renderQueueOffsetNumber": is_number}}
ROOT_RULES = {
    _VRM_0: {
        "materialProperties": [{"floatProperties": dict, "renderQueue": is_number}],
        "blendShapeMaster": {
            "blendShapeGroups": [{"materialValues": [dict], "binds": [_MORPH_BIND]}]
        },
        "firstPerson": {"meshAnnotations": [dict]},
    },
    _VRM_1: {"expressions": dict.fromkeys(_EXPRESSION_GROUPS, {"*": _EXPRESSION})},
}


def is_avatar(root: Json) -> bool:
    return bool(extension(root, _VRM_0) or extension(root, _VRM_1))


def _binds(root: Json, key_in_0: str, *keys_in_1: str) -> list[list[Json]]:
    """Return the lists that the expressions hold under these keys."""
    groups = extension(root, _VRM_0).get("blendShapeMaster", {}).get("blendShapeGroups", ())
    found = [group.get(key_in_0, []) for group in groups]
    for group in _EXPRESSION_GROUPS:
        for expression in extension(root, _VRM_1).get("expressions", {}).get(group, {}).values():
            found += [expression.get(key, []) for key in keys_in_1]
    return found


def material_binds(root: Json) -> list[list[Json]]:
    """Return the lists in which expressions name materials: by name in VRM 0, by index in 1."""
    return _binds(root, "materialValues", "materialColorBinds", "textureTransformBinds")


def _morph_binds(root: Json) -> list[list[Json]]:
    """Return the lists in which expressions name morph targets: by mesh in VRM 0, by node in 1."""
    return _binds(root, "binds", "morphTargetBinds")


def mesh_bindings(root: Json) -> list[list[Json]]:
    """Return the lists whose entries may name a mesh, and which lose them with that mesh."""
    annotations = extension(root, _VRM_0).get("firstPerson", {}).get("meshAnnotations", [])
    return [annotations, *_morph_binds(root)]


def material_properties(root: Json) -> list[Json]:
    """Return the list in which VRM 0 has one entry for each material."""
    return extension(root, _VRM_0).get("materialProperties", [])


def _properties(root: Json, material: int) -> Json:
    entries = material_properties(root)
    return entries[material] if material < len(entries) else {}


def render_queue(root: Json, material: int) -> int:
    """Return a material's render queue, counted from that of ordinary blending."""
    if (queue := _properties(root, material).get("renderQueue", -1)) >= 0:
        return int(min(queue, _LAST_QUEUE)) - _BLENDED_QUEUE
    toon = extension(root["materials"][material], _MTOON)
    offset = int(min(max(toon.get("renderQueueOffsetNumber", 0), -9), 9))
    return offset + _WRITING_QUEUE if toon.get("transparentWithZWrite") else offset


def has_own_shader(root: Json, material: int) -> bool:
    """Say whether a material is drawn with MToon, or with another shader than glTF's."""
    if _MTOON in root["materials"][material].get("extensions", ()):
        return True
    has_properties = material < len(material_properties(root))
    return has_properties and _properties(root, material).get("shader") != "VRM_USE_GLTFSHADER"


def writes_depth(root: Json, material: int) -> bool:
    """Say whether a blended material with a shader of its own hides what is drawn after it."""
    properties = _properties(root, material)
    return bool(
        extension(root["materials"][material], _MTOON).get("transparentWithZWrite")
        or properties.get("floatProperties", {}).get("_ZWrite") == 1
        or properties.get("shader") == "VRM/UnlitTransparentZWrite"
    )


def toon_order(root: Json, material: int) -> int:
    """Return a number that orders such materials as three-vrm does. All others have 0 there."""
    queue = render_queue(root, material)
    if not writes_depth(root, material):
        return queue + 2 * _LAST_QUEUE
    return queue - _WRITING_QUEUE


def shading(root: Json, material: int) -> Json:
    """Return all that VRM 0 says of a material, apart from its name."""
    return {**_properties(root, material), "name": ""}


def is_driven(root: Json, material: int) -> bool:
    """Say whether an expression changes the material."""
    name = root["materials"][material].get("name")
    return any(
        bind.get("material") == material or bind.get("materialName", 0) == name
        for binds in material_binds(root)
        for bind in binds
    )


def cull_backs(root: Json, material: int) -> None:
    values = _properties(root, material).get("floatProperties", {})
    if "_CullMode" in values:
        values["_CullMode"] = _CULL_BACK


def copy_material(root: Json, source: int, copy: int) -> None:
    """Give a new copy of a material the properties and the expressions of its source."""
    source_name, name = (root["materials"][index].get("name") for index in (source, copy))
    if len(properties := material_properties(root)) == copy:
        properties.append({**deepcopy(properties[source]), "name": name})
    for key, old, new in ("material", source, copy), ("materialName", source_name, name):
        for binds in material_binds(root):
            binds += [{**deepcopy(b), key: new} for b in binds if key in b and b[key] == old]


def move_morph_binds(
    root: Json, guest: dict[str, int], host: dict[str, int], first_target: int, keep: bool
) -> None:
    """Point the expressions at the host's copies of a guest's morph targets.

    `guest` and `host` each hold a "node" and a "mesh". With `keep`, the guest's binds stay too.
    """
    for key, number in guest.items():
        for binds in _morph_binds(root):
            moved = [
                {**deepcopy(bind), key: host[key], "index": bind["index"] + first_target}
                for bind in binds
                if bind.get(key) == number
            ]
            binds[:] = [bind for bind in binds if keep or bind.get(key) != number] + moved
