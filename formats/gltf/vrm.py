"""All that this package knows of VRM 0 and VRM 1. Each function takes the file's root JSON."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import chain, count
from typing import Any

from ...picture.alpha import SOLID
from ...picture.materials import Material
from ..meshes import Toon
from .schema import TEXTURE_TRANSFORM, Json, extension, is_number

_VRM_0, _VRM_1, _MTOON = "VRM", "VRMC_vrm", "VRMC_materials_mtoon"
_SPRINGS, _NODE_BINDS = "VRMC_springBone", "VRMC_vrm_expressions_node_transform"
CONSTRAINT, MATERIAL_PREFIX = "VRMC_node_constraint", "VRMC_materials_"
EXTENSIONS = (
    _VRM_0, _VRM_1, _MTOON, _SPRINGS, _NODE_BINDS, CONSTRAINT, "VRMC_vrm_animation",
    "VRMC_materials_hdr_emissiveMultiplier", "VRMC_springBone_extended_collider",
    "VRMC_springBone_limit",
)  # fmt: skip
_PLAIN_SHADER = "VRM_USE_GLTFSHADER"
_EXPRESSION_GROUPS = "preset", "custom"
_CULL_NONE, _CULL_FRONT, _CULL_BACK = 0, 1, 2  # in VRM 0's _CullMode
_BLENDED_QUEUE, _LAST_QUEUE = 3000, 5000
_WRITING_QUEUE = -499  # of blended materials that write depth, counted from the others'
_OPAQUE_QUEUE, _CUTOUT_QUEUE = 2000, 2450
_WRAPS = {"REPEAT": 10497, "MIRROR": 33648, "EXTEND": 33071}
_NO_TRANSFORM = {"offset": [0, 0], "scale": [1, 1], "rotation": 0, "texCoord": 0}
_SCROLLING_IN_0 = "_UvAnimScrollX", "_UvAnimScrollY", "_UvAnimRotation"
_SCROLLING_IN_1 = tuple(
    f"uvAnimation{kind}SpeedFactor" for kind in ("ScrollX", "ScrollY", "Rotation")
)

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
    _VRM_1: {
        "expressions": dict.fromkeys(_EXPRESSION_GROUPS, {"*": _EXPRESSION}),
        "firstPerson": {"meshAnnotations": [dict]},
    },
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
    return [_annotations(root, _VRM_0), *_morph_binds(root)]


def _annotations(root: Json, version: str) -> list[Json]:
    return extension(root, version).get("firstPerson", {}).get("meshAnnotations", [])


def first_person(root: Json, node: int) -> str:
    """Return a word for who sees a node's mesh: the wearer, the others, or both."""
    mesh = root["nodes"][node]["mesh"]
    kinds = [own.get("type") for own in _annotations(root, _VRM_1) if own.get("node") == node]
    for own in _annotations(root, _VRM_0):
        if own.get("mesh") == mesh:
            kinds.append(own.get("firstPersonFlag"))
    return str(next(filter(None, kinds), "auto")).lower()


def forget_mesh_of(root: Json, node: int) -> None:
    """Remove all that is said of a node's mesh, which is about to go. No other node may show it."""
    for entries in _annotations(root, _VRM_1), *mesh_bindings(root):
        entries[:] = [entry for entry in entries if not _names_mesh_of(root, entry, node)]


def bind_alike(root: Json, source: int, node: int) -> None:
    """Say of a new node's mesh all that is said of another's, which has the same morph targets."""
    names = {"node": node, "mesh": root["nodes"][node]["mesh"]}
    has_own_mesh = names["mesh"] != root["nodes"][source]["mesh"]
    for entries in _annotations(root, _VRM_1), *mesh_bindings(root):
        for entry in [own for own in entries if _names_mesh_of(root, own, source)]:
            copy = deepcopy(entry) | {key: names[key] for key in names.keys() & entry.keys()}
            if ("node" in entry or has_own_mesh) and copy not in entries:
                entries.append(copy)


def moving_nodes(root: Json, parents: dict[int, int | None]) -> set[int]:
    """Find the nodes that an application moves: the body's bones, springs and expressions."""
    old, new = extension(root, _VRM_0), extension(root, _VRM_1)
    swinging = set(_numbers(old.get("secondaryAnimation"), "boneGroups", "bones"))
    for index, parent in parents.items():  # VRM 0 names only the root of each chain
        if parent in swinging:
            swinging.add(index)
    return swinging.union(
        _numbers(old.get("humanoid"), "humanBones", "node"),
        _numbers(new.get("humanoid"), "humanBones", "*", "node"),
        _numbers(extension(root, _SPRINGS), "springs", "joints", "node"),
        _numbers(new.get("expressions"), "*", "*", "extensions", _NODE_BINDS, "*", "node"),
    )


def _numbers(value: Any, *path: str) -> Iterator[int]:
    """Yield the whole numbers at the end of a path of keys, through any lists. "*" is any key."""
    if isinstance(value, list):
        for item in value:
            yield from _numbers(item, *path)
    elif isinstance(value, dict) and path:
        for key in value.keys() if path[0] == "*" else path[:1]:
            yield from _numbers(value.get(key), *path[1:])
    elif type(value) is int and not path:
        yield value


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
    return has_properties and _properties(root, material).get("shader") != _PLAIN_SHADER


def has_outline(root: Json, material: int) -> bool:
    toon = extension(root["materials"][material], _MTOON)
    values = _table(_properties(root, material), "floatProperties")
    in_1 = toon.get("outlineWidthMode", "none") != "none" and toon.get("outlineWidthFactor")
    in_0 = values.get("_OutlineWidthMode") and values.get("_OutlineWidth")
    return bool(in_0 or in_1)


def own_normal_map(root: Json, material: int) -> int | None:
    """Return the texture that VRM 0 names as the normal map, whatever glTF's material says."""
    texture = _table(_properties(root, material), "textureProperties").get("_BumpMap")
    is_valid = type(texture) is int and 0 <= texture < len(root.get("textures", ()))
    return texture if is_valid else None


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


def _binds_of(root: Json, material: int) -> list[Json]:
    name = root["materials"][material].get("name")
    return [
        bind
        for binds in material_binds(root)
        for bind in binds
        if bind.get("material") == material or bind.get("materialName", 0) == name
    ]


def is_driven(root: Json, material: int) -> bool:
    """Say whether an expression changes the material."""
    return bool(_binds_of(root, material))


def _table(properties: Json, key: str) -> Json:
    """Return one of a VRM 0 material's tables, or nothing if it is missing or of another type."""
    return table if isinstance(table := properties.get(key), dict) else {}


def changes_alpha(root: Json, material: int) -> bool:
    """Say whether an expression, or the toon shader's own values, can lower glTF's alpha."""
    properties = _properties(root, material) if has_own_shader(root, material) else {}
    colours = [
        bind.get("targetValue")
        for bind in _binds_of(root, material)
        if bind.get("type") == "color" or bind.get("propertyName") == "_Color"
    ]
    colours.append(_table(properties, "vectorProperties").get("_Color", [1] * 4))
    plain = root["materials"][material].get("pbrMetallicRoughness", {})
    texture = plain.get("baseColorTexture", {}).get("index")
    has_other_texture = _table(properties, "textureProperties").get("_MainTex", texture) != texture
    return has_other_texture or not all(map(_is_opaque, colours))


def _is_opaque(colour: object) -> bool:
    alpha = colour[3] if isinstance(colour, list) and len(colour) == 4 else 0
    return is_number(alpha, {}) and alpha >= SOLID


def moves_texture(root: Json, material: int) -> bool:
    """Say whether an expression or the toon shader shifts the texture from where glTF has it."""
    properties = _properties(root, material)
    toon = extension(root["materials"][material], _MTOON)
    return (
        any(map(toon.get, _SCROLLING_IN_1))
        or any(map(_table(properties, "floatProperties").get, _SCROLLING_IN_0))
        or _table(properties, "vectorProperties").get("_MainTex", [0, 0, 1, 1]) != [0, 0, 1, 1]
        or any(map(_is_texture_bind, _binds_of(root, material)))
        or _ignores_texture_transform(root, material)
    )


def _ignores_texture_transform(root: Json, material: int) -> bool:
    """VRM 0's own shaders read their own properties alone."""
    if not _properties(root, material) or not has_own_shader(root, material):
        return False
    plain = root["materials"][material].get("pbrMetallicRoughness", {})
    transform = extension(plain.get("baseColorTexture", {}), TEXTURE_TRANSFORM)
    return any(transform.get(key, value) != value for key, value in _NO_TRANSFORM.items())


def _is_texture_bind(bind: Json) -> bool:
    if "propertyName" in bind:
        return str(bind["propertyName"]).startswith("_MainTex")
    return "type" not in bind  # in VRM 1, only the binds of colours have a type


def make_toons(root: Json, toons: dict[str, Toon]) -> None:
    """Give the materials with these names what a VRM exporter would write of their picture."""
    for material in root.get("materials", ()):
        if not (toon := toons.get(material.get("name"))):
            continue
        material["extensions"] = {_MTOON: toon_extension(toon)}
        plain = material.setdefault("pbrMetallicRoughness", {})
        plain["baseColorFactor"] = list(toon.colour)
        if info := plain.get("baseColorTexture"):
            transform = {"offset": list(toon.offset), "scale": list(toon.scale)}
            samplers, textures = root.setdefault("samplers", []), root["textures"]
            samplers.append({"wrapS": _WRAPS[toon.wraps[0]], "wrapT": _WRAPS[toon.wraps[1]]})
            textures.append({**textures[info["index"]], "sampler": len(samplers) - 1})
            info.update(index=len(textures) - 1, extensions={TEXTURE_TRANSFORM: transform})


def toon_extension(toon: Toon) -> Json:
    """Widths and speeds are all 1, as it only matters whether there is any."""
    return {
        "transparentWithZWrite": toon.writes_depth,
        "renderQueueOffsetNumber": toon.queue_offset,
        "outlineWidthMode": "worldCoordinates" if toon.has_outline else "none",
        "outlineWidthFactor": 1,
        _SCROLLING_IN_1[0]: int(toon.scrolls),
    }


def drawn_as(toon: Toon) -> Material:
    """Say when three-vrm draws such a material."""
    root = {"materials": [{"extensions": {_MTOON: toon_extension(toon)}}]}
    return Material(
        writes_depth=toon.writes_depth, queue=render_queue(root, 0), toon_order=toon_order(root, 0)
    )


def stop_toon_blending(root: Json, material: int, cutoff: float | None) -> None:
    """Make a toon material opaque or, with a cutoff, masked."""
    toon = extension(root["materials"][material], _MTOON)
    toon.pop("transparentWithZWrite", None)
    toon.pop("renderQueueOffsetNumber", None)
    if not (properties := _properties(root, material)):
        return
    is_masked = cutoff is not None
    if properties.get("renderQueue", -1) >= 0:
        properties["renderQueue"] = _CUTOUT_QUEUE if is_masked else _OPAQUE_QUEUE
    if not has_own_shader(root, material):
        return
    if str(properties.get("shader")).startswith("VRM/Unlit"):
        properties["shader"] = "VRM/UnlitCutout" if is_masked else "VRM/UnlitTexture"
    values = properties.setdefault("floatProperties", {})
    values.update(_BlendMode=int(is_masked), _SrcBlend=1, _DstBlend=0, _ZWrite=1)
    keywords = properties["keywordMap"] = _table(properties, "keywordMap")
    for keyword in "_ALPHABLEND_ON", "_ALPHAPREMULTIPLY_ON":
        keywords.pop(keyword, None)
    if is_masked:
        values["_Cutoff"] = cutoff
        keywords["_ALPHATEST_ON"] = True
    kind = "TransparentCutout" if is_masked else "Opaque"
    properties["tagMap"] = {**_table(properties, "tagMap"), "RenderType": kind}


def remove_outline(root: Json, material: int) -> None:
    extension(root["materials"][material], _MTOON).pop("outlineWidthMode", None)
    properties = _properties(root, material)
    if "_OutlineWidthMode" in properties.get("floatProperties", {}):
        properties["floatProperties"]["_OutlineWidthMode"] = 0
    keywords = _table(properties, "keywordMap")
    for keyword in [name for name in keywords if name.startswith("MTOON_OUTLINE")]:
        del keywords[keyword]


def _cull_mode(root: Json, material: int | None) -> object:
    if material is None or not has_own_shader(root, material):
        return None
    return _table(_properties(root, material), "floatProperties").get("_CullMode")


def is_double_sided(root: Json, material: int | None) -> bool:
    """VRM 0's own shaders ignore glTF's flag, which exporters also set where fronts are culled."""
    if (mode := _cull_mode(root, material)) is not None:
        return mode == _CULL_NONE
    return material is not None and root["materials"][material].get("doubleSided", False)


def culls_fronts(root: Json, material: int | None) -> bool:
    return _cull_mode(root, material) == _CULL_FRONT


def set_culling(root: Json, material: int, culls_backs: bool) -> None:
    root["materials"][material]["doubleSided"] = not culls_backs
    values = _properties(root, material).get("floatProperties", {})
    if "_CullMode" in values:
        values["_CullMode"] = _CULL_BACK if culls_backs else _CULL_NONE


def name_for_copy(root: Json, source: int, name: str, suffix: str) -> str:
    """Number a copy's name if VRM 0's expressions would take it for another material.

    They find materials by name: three-vrm all that have it, and UniVRM only one.
    """
    bound = [bind.get("materialName") for binds in material_binds(root) for bind in binds]
    is_bound = root["materials"][source].get("name", 0) in bound
    taken = bound + [own.get("name") for own in root["materials"] if is_bound]
    names = chain([name + suffix], (f"{name} ({number}){suffix}" for number in count(2)))
    return next(own for own in names if own not in taken)


def copy_material(root: Json, source: int, copy: int) -> None:
    """Give a new copy of a material the properties and the expressions of its source."""
    source_name, name = (root["materials"][index].get("name") for index in (source, copy))
    if source < len(properties := material_properties(root)) <= copy:
        for material in root["materials"][len(properties) : copy]:
            properties.append({"name": material.get("name", ""), "shader": _PLAIN_SHADER})
        properties.append({**deepcopy(properties[source]), "name": name})
    for key, old, new in ("material", source, copy), ("materialName", source_name, name):
        for binds in material_binds(root):
            binds += [{**deepcopy(b), key: new} for b in binds if key in b and b[key] == old]


def _names_mesh_of(root: Json, bind: Json, node: int) -> bool:
    return bind.get("node") == node or bind.get("mesh") == root["nodes"][node]["mesh"]


def morph_weights(root: Json, node: int, target: int) -> list[object]:
    """Return the weights that each expression gives one of a node's morph targets."""
    return [
        [b.get("weight") for b in binds if _names_mesh_of(root, b, node) and b["index"] == target]
        for binds in _morph_binds(root)
    ]


def copy_morph_binds(root: Json, guest: int, host: int, places: dict[int, int]) -> None:
    """Bind the host's new morph targets as the guest's are. `places` leads from the guest's."""
    names = {"node": host, "mesh": root["nodes"][host]["mesh"]}
    for binds in _morph_binds(root):
        binds += [
            {
                **deepcopy(bind),
                **{key: number for key, number in names.items() if key in bind},
                "index": places[bind["index"]],
            }
            for bind in binds
            if _names_mesh_of(root, bind, guest) and bind["index"] in places
        ]
