"""Skinned models and VRM avatars. Each function fills in or changes a `gltf_files.Builder`."""

import numpy as np

import shapes
from assets import shell, unlit
from gltf_files import outward

_LIMBS = "UpperLeg", "LowerLeg", "Foot", "UpperArm", "LowerArm", "Hand"
BONES = ["hips", "spine", "head", *(side + limb for side in ("left", "right") for limb in _LIMBS)]
HEAD = BONES.index("head")
BUMPS = [200, 170, 200, 255]
FLAT = [128, 128, 255, 255]


def rig(file, **head):
    """Add the bones as the first nodes, and return their skin."""
    file.node(name="hips", children=list(range(1, len(BONES))))
    for name in BONES[1:]:
        file.node(name=name, root=False, **(head if name == "head" else {}))
    return file.add("skins", joints=list(range(len(BONES))))


def on_bone(file, count, bone=0):
    first = np.tile([1, 0, 0, 0], (count, 1))
    return {"JOINTS_0": file.accessor(bone * first, "u1"), "WEIGHTS_0": file.accessor(first)}


def skinned(file, shape, material, bone=0, **attributes):
    influences = on_bone(file, len(shape[0]), bone)
    return file.primitive(shape, material, NORMAL=outward, **influences, **attributes)


def add_targets(file, node, **moves):
    """Give a node's mesh morph targets by name, each of which moves it as a whole."""
    mesh = file.json["meshes"][file.json["nodes"][node]["mesh"]]
    mesh["extras"] = {"targetNames": list(moves)}
    made = {}
    for entry in mesh["primitives"]:
        position = entry["attributes"]["POSITION"]
        count = file.json["accessors"][position]["count"]
        if position not in made:
            made[position] = [
                file.accessor(np.tile(by, (count, 1)), bounds=True) for by in moves.values()
            ]
        entry["targets"] = [{"POSITION": index} for index in made[position]]


def as_avatar(file, version, toon=True, outline=0.0, first_person=()):
    """Make it a VRM. Each morph target is bound to the expression of its name.

    `first_person` has pairs of a node and who sees it.
    """
    root = file.json
    nodes = [(k, node["mesh"]) for k, node in enumerate(root["nodes"]) if "mesh" in node]
    binds = {}
    for node, mesh in nodes:
        for index, name in enumerate(root["meshes"][mesh].get("extras", {}).get("targetNames", ())):
            own = {"node": node, "weight": 1} if version else {"mesh": mesh, "weight": 100}
            binds.setdefault(name, []).append({**own, "index": index})
    (_as_vrm_1 if version else _as_vrm_0)(file, binds, toon, outline, dict(first_person))


def _as_vrm_1(file, binds, toon, outline, first_person):
    for material in file.json["materials"] if toon else ():
        shade = [value / 2 for value in material["pbrMetallicRoughness"]["baseColorFactor"][:3]]
        entry = {"specVersion": "1.0", "shadeColorFactor": shade, "shadingToonyFactor": 0}
        if outline:
            entry |= {"outlineWidthMode": "worldCoordinates", "outlineWidthFactor": outline}
        material.setdefault("extensions", {})["VRMC_materials_mtoon"] = entry
        file.uses("VRMC_materials_mtoon")
    file.json.setdefault("extensions", {})["VRMC_vrm"] = {
        "specVersion": "1.0",
        "meta": {
            "name": "Test",
            "authors": ["Test"],
            "licenseUrl": "https://vrm.dev/licenses/1.0/",
        },
        "humanoid": {"humanBones": {name: {"node": k} for k, name in enumerate(BONES)}},
        "expressions": {"custom": {name: {"morphTargetBinds": own} for name, own in binds.items()}},
        "firstPerson": {
            "meshAnnotations": [{"node": k, "type": v} for k, v in first_person.items()]
        },
    }
    file.uses("VRMC_vrm")


def _as_vrm_0(file, binds, toon, outline, first_person):
    annotations = [
        {"mesh": file.json["nodes"][node]["mesh"], "firstPersonFlag": kind[0].upper() + kind[1:]}
        for node, kind in first_person.items()
    ]
    groups = [{"name": name, "presetName": "unknown", "binds": own} for name, own in binds.items()]
    file.json.setdefault("extensions", {})["VRM"] = {
        "specVersion": "0.0",
        "meta": {},
        "humanoid": {"humanBones": [{"bone": name, "node": k} for k, name in enumerate(BONES)]},
        "blendShapeMaster": {"blendShapeGroups": groups},
        "firstPerson": {"firstPersonBone": HEAD, "meshAnnotations": annotations},
        "materialProperties": [_properties(m, toon, outline) for m in file.json["materials"]],
    }
    file.uses("VRM")


def _properties(material, toon, outline):
    if not toon:
        return {"name": material["name"], "shader": "VRM_USE_GLTFSHADER"}
    pbr, blends = material["pbrMetallicRoughness"], material["alphaMode"] == "BLEND"
    maps = {"_MainTex": pbr.get("baseColorTexture"), "_BumpMap": material.get("normalTexture")}
    return {
        "name": material["name"],
        "shader": "VRM/MToon",
        "renderQueue": 3000 if blends else 2000,
        "floatProperties": {
            "_CullMode": 0 if material["doubleSided"] else 2,
            "_ZWrite": int(not blends),
            "_ShadeToony": 0,
            "_OutlineWidthMode": int(outline > 0),
            "_OutlineWidth": 100 * outline,
        },
        "vectorProperties": {"_Color": pbr["baseColorFactor"], "_ShadeColor": [0.3, 0.3, 0.3, 1]},
        "textureProperties": {name: info["index"] for name, info in maps.items() if info},
        "keywordMap": {"_ALPHABLEND_ON": blends},
        "tagMap": {},
    }


def layers(file, **head):
    """One skinned mesh on the head, whose three materials lie inside each other."""
    skin = rig(file, **head)
    return file.node(*(skinned(file, shell(k), unlit(file, k), HEAD) for k in range(3)), skin=skin)


def on_one_buffer(file, node):
    """Give all of a node's primitives the same vertex accessors, as VRM 0 does."""
    primitives = file.json["meshes"][file.json["nodes"][node]["mesh"]]["primitives"]
    kinds = {"JOINTS_0": "u1"}
    shared = {
        name: file.accessor(
            np.vstack([file.values[entry["attributes"][name]] for entry in primitives]),
            kinds.get(name, "f4"),
            bounds=name == "POSITION",
        )
        for name in primitives[0]["attributes"]
    }
    first = 0
    for entry in primitives:
        count = len(file.values[entry["attributes"]["POSITION"]])
        entry.update(
            attributes=dict(shared),
            indices=file.accessor(file.values[entry["indices"]] + first, "u4"),
        )
        first += count


def tiles(file, bumps=BUMPS):
    """Four tiles side by side that need no sorting: two skinned meshes with two materials each.

    They are textured, normal-mapped through texture transforms, and have a morph target.
    """
    skin = rig(file, rotation=[0, 0.1, 0, 0.99**0.5])
    rows, columns = np.mgrid[:16, :16] / 16
    alpha = np.where(columns < 0.6, 1, 0.6)
    transforms = (
        {},
        {"scale": [1, -1], "offset": [0, 1]},
        {"rotation": np.pi / 2, "offset": [0, 1]},
        {},
    )
    file.uses("KHR_texture_transform")
    entries = []
    for k, transform in enumerate(transforms):
        mapping = {"extensions": {"KHR_texture_transform": transform}}
        image = 255 * np.dstack(
            [0.4 + 0.6 * rows, np.full_like(rows, 0.4 + 0.2 * k), 1 - 0.5 * columns, alpha]
        )
        pbr = {
            "metallicFactor": 0,
            "baseColorTexture": file.texture(image, wrapS=33071, wrapT=33071) | mapping,
        }
        normal_map = file.texture(np.full((2, 2, 4), bumps)) | mapping
        material = file.material(f"M{k}", (1, 1, 1, 1), pbr=pbr, normalTexture=normal_map)
        points, faces = shapes.sheets(1, 4)
        square = (points[:, :2] - points[:, :2].min(axis=0)) / np.ptp(points[:, :2], axis=0)
        x, y = (square + [k % 2 * 1.05 - 1, k // 2 * 1.05 - 1]).T
        data = {
            "NORMAL": file.accessor(np.tile([0, 0, 1], (len(x), 1))),
            "TEXCOORD_0": file.accessor(square * [1, -1] + [0, 1]),
            **on_bone(file, len(x), HEAD),
        }
        entries.append(file.primitive((np.column_stack([x, 0 * x, y]), faces), material, **data))
    for k, name in enumerate(("Lower", "Upper")):
        node = file.node(*entries[2 * k : 2 * k + 2], name=name, skin=skin)
        add_targets(file, node, shift=[0.4 * k - 0.2, 0, 0])
