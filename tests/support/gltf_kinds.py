"""One small file for each way in which glTF files differ. Each fills in a `Builder`."""

import numpy as np

import shapes
from gltf_files import outward, shells

KINDS = {}


def kind(make):
    KINDS[make.__name__] = make
    return make


def uv(points):
    return points[:, :2] / 2 + 0.5


@kind
def credited(file):
    file.json["asset"] |= {"copyright": "© Zoë", "extras": {"licence": "CC BY", "big": 2**70}}
    file.json["scenes"][0]["name"], file.json["extras"] = "Stage", [0.1, None, "\ud83d"]
    file.node({**file.primitive(), "extras": {"tag": 1}}, extras={"a": {}})


@kind
def morphed_and_mapped(file):
    def tangent(points):
        return np.column_stack([outward(np.cross(points, [0.1, 1, 0])), np.ones(len(points))])

    bumps = file.texture(np.full((2, 2, 4), 200))
    material = file.material(normalTexture=bumps)
    entry = file.primitive(None, material, NORMAL=outward, TANGENT=tangent, TEXCOORD_0=uv)
    rows = file.view(np.array([3, 50], "u2").tobytes())
    deltas = np.zeros((120, 3))
    deltas[[3, 50]] = 0.01
    sparse = {
        "count": 2,
        "indices": {"bufferView": rows, "componentType": 5123},
        "values": {"bufferView": file.view(deltas[[3, 50]].astype("f4").tobytes())},
    }
    moved = file.accessor(deltas, bounds=True, sparse=sparse)
    entry["targets"] = [{"POSITION": moved, "NORMAL": file.accessor(deltas + 0.1)}]
    file.node(entry)
    file.json["meshes"][0] |= {"weights": [0.5], "extras": {"targetNames": ["Blink"]}}


@kind
def normal_map_without_tangents(file):
    material = file.material(normalTexture=file.texture(np.full((2, 2, 4), 200)))
    file.node(file.primitive(None, material, NORMAL=outward, TEXCOORD_0=uv))


@kind
def eight_joints(file):
    joints = [
        file.node(name=f"Bone {k}", root=False, translation=[0, 0.1 * k, 0]) for k in range(8)
    ]
    file.node(name="Rig", children=joints)
    numbers, weights = np.tile(np.arange(8), (120, 1)), np.tile([32] * 7 + [31], (120, 1))
    sets = {}
    for k in range(2):
        sets[f"JOINTS_{k}"] = file.accessor(numbers[:, 4 * k : 4 * k + 4], "u1")
        sets[f"WEIGHTS_{k}"] = file.accessor(weights[:, 4 * k : 4 * k + 4], "u1", normalized=True)
    binds = file.accessor(np.tile(np.eye(4).ravel(), (8, 1)))
    file.node(
        file.primitive(**sets), skin=file.add("skins", joints=joints, inverseBindMatrices=binds)
    )
    times, places = file.accessor([0, 1 / 60, 1], bounds=True), file.accessor(np.eye(3))
    file.add(
        "animations",
        samplers=[{"input": times, "output": places, "interpolation": "STEP"}],
        channels=[{"sampler": 0, "target": {"node": joints[0], "path": "translation"}}],
    )


@kind
def quantized_and_interleaved(file):
    points, triangles = shapes.triangulated(shells())
    rows = np.zeros(len(points), [("at", "i2", 4), ("normal", "i1", 4)])
    rows["at"][:, :3], rows["normal"][:, :3] = points * 30_000, (outward(points) * 127).round()
    view = file.view(rows.tobytes(), byteStride=12)
    attributes = {
        "POSITION": file.accessor(rows["at"][:, :3], "i2", True, bufferView=view),
        "NORMAL": file.accessor(
            rows["normal"][:, :3], "i1", bufferView=view, byteOffset=8, normalized=True
        ),
    }
    indices = file.accessor(triangles.ravel(), "u1")
    file.node(
        {"attributes": attributes, "indices": indices, "material": file.material()},
        scale=[1e-4] * 3,
    )
    file.uses("KHR_mesh_quantization")
    file.json["extensionsRequired"] = ["KHR_mesh_quantization"]


@kind
def strips_fans_and_lines(file):
    material, entries = file.material(), []
    for mode, height in (5, 0.4), (6, 0), (4, 0.2), (1, 0), (0, 0):
        outline = {5: [0, 1, 2, 3], 6: [0, 1, 3, 2]}.get(mode, [0, 1, 2, 2, 1, 3])
        points = file.accessor(shapes.sheets()[0][outline] + [0, 0, height], bounds=True)
        entries.append({"attributes": {"POSITION": points}, "mode": mode, "material": material})
    file.node(*entries)


@kind
def shared_with_an_opaque_primitive(file):
    glass = file.primitive(NORMAL=outward)
    solid = {**glass, "indices": file.accessor([0, 1, 11], "u2")}
    file.node(glass, {**solid, "material": file.material("Solid", alphaMode="OPAQUE")})


@kind
def one_view_for_all(file):
    parts = [
        shapes.triangulated(shape) for shape in (shapes.ball(3, 3), shells(), shapes.ball(4, 2))
    ]
    points = file.view(np.vstack([at for at, _ in parts]).astype("f4").tobytes(), byteStride=12)
    corners = file.view(np.vstack([faces for _, faces in parts]).astype("u2").tobytes())
    point_offset = corner_offset = 0
    for (at, faces), mode in zip(parts, ("OPAQUE", "BLEND", "MASK"), strict=True):
        position = file.accessor(at, bounds=True, bufferView=points, byteOffset=point_offset)
        indices = file.accessor(faces.ravel(), "u2", bufferView=corners, byteOffset=corner_offset)
        entry = {"attributes": {"POSITION": position}, "indices": indices}
        file.node({**entry, "material": file.material(mode, alphaMode=mode)}, name=mode)
        point_offset, corner_offset = point_offset + 4 * at.size, corner_offset + 2 * faces.size


@kind
def mirrored_in_two_scenes(file):
    file.node(file.primitive(material=file.material(doubleSided=False)), scale=[-1, 2, 1])
    other = file.node(name="Again", mesh=0, root=False)
    file.add("scenes", nodes=[other, file.node(file.primitive(), name="Other", root=False)])


@kind
def with_variants(file):
    entry = file.primitive()
    mappings = [{"material": file.material("Red", (1, 0, 0, 0.4)), "variants": [0]}]
    file.node({**entry, "extensions": {"KHR_materials_variants": {"mappings": mappings}}})
    file.json["extensions"] = {"KHR_materials_variants": {"variants": [{"name": "Red"}]}}
    file.uses("KHR_materials_variants")


@kind
def unlike_attributes(file):
    """A lit, textured shell inside a painted one."""
    textured = file.material(
        "Inner", pbr={"baseColorTexture": file.texture(np.full((2, 2, 4), 99))}
    )
    tint = file.accessor(np.full((60, 4), 128), "u1", normalized=True)
    file.node(
        file.primitive(shapes.ball(1, 5), file.material("Outer", doubleSided=False), COLOR_0=tint),
        file.primitive(shapes.ball(0.5, 4), textured, NORMAL=outward, TEXCOORD_0=uv),
    )


@kind
def unknown_extension(file):
    file.node(file.primitive(shapes.ball(1, 3)), file.primitive(shapes.ball(2, 3), 0))
    fur = {"accessor": file.accessor([1, 2, 3]), "bufferView": file.view(b"fur!")}
    file.json["extensions"] = {"VENDOR_fur": fur}
    file.uses("VENDOR_fur")
