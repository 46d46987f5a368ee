"""Things that refer to a mesh or a node. Each adds one to a `gltf_files.Builder`."""

import numpy as np

import assets
import avatars
import shapes


def extend(file, holder, name, content):
    holder.setdefault("extensions", {})[name] = content
    file.uses(name)


def first_primitive(file):
    return file.json["meshes"][0]["primitives"][0]


def _on(find_holder, name, content):
    """`content` may be a function of the file."""

    def add(file):
        extend(file, find_holder(file), name, content(file) if callable(content) else content)

    return name, add


def _on_primitive(name, content):
    return _on(first_primitive, name, content)


def _on_entry(kind, index, name, content):
    return _on(lambda file: file.json[kind][index], name, content)


def _at_root(name, content):
    return _on(lambda file: file.json, name, content)


def _for_each_triangle(file):
    count = file.json["accessors"][first_primitive(file)["indices"]]["count"] // 3
    return {"mesh": 0, "data": file.accessor(np.arange(count))}


def _edges(file):
    return {"indices": file.accessor([0, 1, 1, 2], "u2")}


def _shape(kind):
    return {"shapes": [{"type": kind, kind: {"mesh": 0}}]}


def model_and_bystander(file):
    """Node 0 has mesh 0 and hangs from node 2. Node 1 stands far away, with all of its own."""
    file.node(file.primitive(), root=False)
    ball = file.primitive(shapes.shuffled(shapes.shells(2, 4)), file.material("Other"))
    file.node(ball, name="Bystander", translation=[9, 0, 0])
    file.node(name="Parent", children=[0])


# Each of these has an extension's name, and a function that adds it to `model_and_bystander`.
LEFT_ALONE = {
    "unknown on the primitive": _on_primitive("ACME_wear", {}),
    "unknown on the mesh": _on_entry("meshes", 0, "ACME_wear", {"seams": [3, 4]}),
    "unknown on an accessor": _on_entry("accessors", 0, "ACME_packing", {}),
    "a word for triangles": _at_root("ACME_wear", {"mesh": 0, "wornFaces": [7]}),
    "a row for each triangle": _at_root("ACME_wear", _for_each_triangle),
    "a manifold": _on_entry("meshes", 0, "EXT_mesh_manifold", {}),
    "polygons": _on_primitive("FB_ngon_encoding", {}),
}
ORDER_ONLY = {
    "numbers on the node": _on_entry("nodes", 0, "ACME_cloth", {"pins": [30, 40]}),
    "numbers on an ancestor": _on_entry("nodes", 2, "ACME_cloth", {"pins": [30, 40]}),
    "the mesh's index": _at_root("ACME_cloth", {"items": [{"mesh": 0}]}),
    "the node's name": _at_root("ACME_cloth", {"target": "Model"}),
    "a pointer": _at_root("ACME_cloth", {"path": "/meshes/0/primitives/0"}),
    "an accessor's index": _at_root("ACME_cloth", {"restAccessor": 0}),
    "an outline": _on_primitive("CESIUM_primitive_outline", _edges),
    "features by vertex": _on_primitive("EXT_mesh_features", {"featureIds": [{"featureCount": 9}]}),
    "a concave shape": _at_root("OMI_physics_shape", _shape("trimesh")),
    "a script": _at_root("KHR_interactivity", {"pointer": "/materials/0/alphaCutoff"}),
}
SORTED_IN_FULL = {
    "no numbers on the node": _on_entry("nodes", 0, "ACME_tag", {"label": "glass", "mass": 0.5}),
    "another kind's index": _at_root("ACME_sky", {"texture": 0, "version": 1}),
    "a convex hull": _at_root("OMI_physics_shape", _shape("convex")),
    "metadata": _at_root("EXT_structural_metadata", {"propertyTables": [{"count": 0}]}),
    "features by attribute": _on_primitive("EXT_mesh_features", {"featureIds": [{"attribute": 0}]}),
    "visibility": _on_entry("nodes", 0, "KHR_node_visibility", {"visible": True}),
}


def three_shells(file):
    """Nodes 0 to 2 lie inside each other. The last of them hangs from node 3."""
    for k in range(3):
        entry = file.primitive(assets.shell(k), assets.unlit(file, k))
        file.node(entry, name=f"Shell {k}", root=k < 2)
    file.node(name="Parent", children=[2])


def _pointer(path):
    def add(file):
        sampler = {"input": file.accessor([0, 1], bounds=True), "output": file.accessor([1, 0])}
        channel = {"sampler": 0, "target": {"path": "pointer"}}
        extend(file, channel["target"], "KHR_animation_pointer", {"pointer": path})
        file.add("animations", samplers=[sampler], channels=[channel])

    return "KHR_animation_pointer", add


def _volume(file):
    extend(file, file.json["materials"][2], "KHR_materials_volume", {"thicknessFactor": 0.1})
    file.json["nodes"][2]["scale"] = [0.9] * 3


def _first_person(version):
    def add(file):
        avatars.as_avatar(file, version, toon=False, first_person={2: "thirdPersonOnly"})
        # These nodes are no skeleton.
        file.json["extensions"]["VRMC_vrm" if version else "VRM"]["humanoid"] = {}

    return "VRM", add


_SPRING = {"springs": [{"joints": [{"node": 3}]}]}
_CHAIN = {"secondaryAnimation": {"boneGroups": [{"bones": [3]}]}}
_BONE = {"humanoid": {"humanBones": {"head": {"node": 3}}}}
_CONSTRAINT = {"constraint": {"rotation": {"source": 0}}}
_COLLIDER = {"shapes": [{"type": "convex", "convex": {"mesh": 2}}]}
# Each of these shows or moves node 2 of `three_shells` apart from the others.
KEEPING_APART = {
    "hidden": _on_entry("nodes", 2, "KHR_node_visibility", {"visible": False}),
    "under a switch": _on_entry("nodes", 3, "KHR_node_visibility", {"visible": True}),
    "animated visibility": _pointer("/nodes/3/extensions/KHR_node_visibility/visible"),
    "a pointer to the mesh": _pointer("/meshes/2/weights"),
    "has a lower level": _on_entry("nodes", 3, "MSFT_lod", {"ids": []}),
    "first person in VRM 0": _first_person(0),
    "first person in VRM 1": _first_person(1),
    "a spring": _at_root("VRMC_springBone", _SPRING),
    "a spring in VRM 0": _at_root("VRM", _CHAIN),
    "a humanoid's bone": _at_root("VRMC_vrm", _BONE),
    "a constraint": _on_entry("nodes", 3, "VRMC_node_constraint", _CONSTRAINT),
    "a rigid body": _on_entry("nodes", 3, "OMI_physics_body", {"motion": {"type": "dynamic"}}),
    "a collision shape": _at_root("OMI_physics_shape", _COLLIDER),
    "unknown above it": _on_entry("nodes", 3, "ACME_door", {}),
    "unknown at the root": _at_root("ACME_door", {"hingeNode": 3}),
    "a scaled volume": ("KHR_materials_volume", _volume),
}
