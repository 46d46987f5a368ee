"""Assets that are marked as blended, though most of what they show is solid."""

import struct

import numpy as np

import shapes
from gltf_files import outward, png_of

UNLIT = "KHR_materials_unlit"
# The columns of the figure's texture, from left to right.
SKIN, TEETH, VEIL = (200, 120, 60, 255), (255, 255, 255, 255), (0, 0, 255, 128)
SOLID_TRIANGLES, VEIL_TRIANGLES = 2 * 100, 2

# PNG files without an alpha channel: their colour type, their bits, a row of two texels, and the
# key that makes the first one clear. With 16 bits, the two differ only in a low byte.
KEYED = {
    "1-bit grey": (0, 1, "80", "0001"),
    "4-bit grey": (0, 4, "35", "0003"),
    "8-bit grey": (0, 8, "0509", "0005"),
    "16-bit grey": (0, 16, "05050506", "0505"),
    "8-bit colour": (2, 8, "010203010204", "000100020003"),
    "16-bit colour": (2, 16, "010200020003010300020003", "010200020003"),
}


def keyed_png(name):
    kind, bits, row, key = KEYED[name]
    header = struct.pack(">IIBBBBB", 2, 1, bits, kind, 0, 0, 0)
    return png_of(header, [bytes.fromhex(row)], (b"tRNS", bytes.fromhex(key)))


def material(file, name, image, sampler=None, **rest):
    file.uses(UNLIT)
    pbr = {"baseColorTexture": file.texture(image, **(sampler or {}))}
    extensions = {UNLIT: {}, **rest.pop("extensions", {})}
    return file.material(name, (1, 1, 1, 1), pbr=pbr, extensions=extensions, **rest)


def place(file, *primitives, skinned=False, **rest):
    """Add a node. If it is skinned, the second of its joints turns it."""
    if not skinned:
        return file.node(*primitives, **rest)
    for entry in primitives:
        count = file.json["accessors"][entry["attributes"]["POSITION"]]["count"]
        second = np.tile([1, 0, 0, 0], (count, 1))
        entry["attributes"] |= {
            "JOINTS_0": file.accessor(second, "u1"),
            "WEIGHTS_0": file.accessor(second),
        }
    bone = file.node(name="Bone", root=False, rotation=[0.5, 0.5, 0.5, 0.5])
    joints = [file.node(name="Root", children=[bone]), bone]
    binds = file.accessor(np.tile(np.eye(4).ravel(), (2, 1)))
    skin = file.add("skins", joints=joints, inverseBindMatrices=binds)
    return file.node(*primitives, skin=skin, **rest)


def figure_image():
    return np.array([[SKIN, TEETH, VEIL]]).repeat(16, axis=0).repeat(16, axis=1)


def figure_parts():
    """Two solid balls that cut through each other, which no order can draw, and a sheer veil."""
    return [
        shapes.moved(shapes.ball(0.8, 5), (-0.3, 0, 0)),
        shapes.moved(shapes.ball(0.6, 5), (0.4, 0.1, 0), turn_seed=1),
        shapes.moved(shapes.sheets(), (0, 0, 1.0), 0.5),
    ]


def figure_primitive(file, own_material, columns=(0, 1, 2)):
    parts = figure_parts()
    uv = np.vstack([np.tile([(k + 0.5) / 3, 0.5], (len(parts[k][0]), 1)) for k in columns])
    shape = shapes.joined(*(parts[k] for k in columns))
    return file.primitive(shape, own_material, NORMAL=outward, TEXCOORD_0=file.accessor(uv))


def figure(file, skinned=False, **rest):
    own = material(file, "Skin", figure_image(), **rest)
    place(file, figure_primitive(file, own), skinned=skinned, name="Figure")


def figure_as_it_should_be(file, skinned=False):
    solid = material(file, "Solid", figure_image(), alphaMode="OPAQUE")
    sheer = material(file, "Sheer", figure_image())
    entries = figure_primitive(file, solid, (0, 1)), figure_primitive(file, sheer, (2,))
    place(file, *entries, skinned=skinned)


def cut_outs(file, skinned=False, offset=(0, 0, 0), **rest):
    """Crossed cards in several colours. Each texel is solid or clear, and none is filtered."""
    y, x = np.mgrid[:16, :16] - 7.5
    image = np.full((16, 16, 4), 255)
    image[..., 3] *= np.hypot(x, y) < 7
    own = material(file, "Leaf", image, {"magFilter": 9728, "minFilter": 9728}, **rest)
    shape = shapes.moved(shapes.cards(12, 0.8), offset)
    colours = np.random.default_rng(0).integers(0, 2, (12, 3)).repeat(4, axis=0)
    uv = np.tile(shapes.sheets()[0][:, :2] / 2 + 0.5, (12, 1))
    entry = file.primitive(
        shape, own, NORMAL=outward, TEXCOORD_0=file.accessor(uv), COLOR_0=file.accessor(colours)
    )
    place(file, entry, skinned=skinned, name="Bush")


def animate(file, path, values, index=0, **sampler):
    """Animate a property of a material through a pointer."""
    file.uses("KHR_animation_pointer")
    pointer = {"KHR_animation_pointer": {"pointer": f"/materials/{index}/{path}"}}
    keys = len(values) // (3 if sampler else 1)
    times = file.accessor(np.arange(keys), bounds=True)
    file.add(
        "animations",
        samplers=[{"input": times, "output": file.accessor(values), **sampler}],
        channels=[{"sampler": 0, "target": {"path": "pointer", "extensions": pointer}}],
    )


def add_variant(file, own_material):
    mappings = [{"material": own_material, "variants": [0]}]
    file.json["meshes"][0]["primitives"][0]["extensions"] = {
        "KHR_materials_variants": {"mappings": mappings}
    }
    file.json.setdefault("extensions", {})["KHR_materials_variants"] = {"variants": [{"name": "B"}]}
    file.uses("KHR_materials_variants")


def as_vrm_0(file, *material_values):
    """Give the first material MToon's blended settings and an outline, with one expression."""
    name = file.json["materials"][0]["name"]
    properties = {
        "name": name,
        "shader": "VRM/MToon",
        "renderQueue": 3000,
        "floatProperties": {"_BlendMode": 2, "_ZWrite": 0, "_CullMode": 0, "_OutlineWidthMode": 1},
        "vectorProperties": {"_Color": [1, 1, 1, 1], "_MainTex": [0, 0, 1, 1]},
        "textureProperties": {"_MainTex": 0},
        "keywordMap": {"_ALPHABLEND_ON": True, "MTOON_OUTLINE_WIDTH_WORLD": True},
        "tagMap": {"RenderType": "Transparent"},
    }
    values = [
        {"materialName": name, "propertyName": key, "targetValue": value}
        for key, value in material_values
    ]
    groups = {"blendShapeGroups": [{"name": "Blush", "materialValues": values}]}
    file.json["extensions"] = {
        "VRM": {"materialProperties": [properties], "blendShapeMaster": groups}
    }
    file.uses("VRM")


def as_vrm_1(file, toon=(), **binds):
    file.json["materials"][0]["extensions"]["VRMC_materials_mtoon"] = dict(toon)
    expression = {kind: [{"material": 0, **bind}] for kind, bind in binds.items()}
    file.json["extensions"] = {"VRMC_vrm": {"expressions": {"custom": {"Blush": expression}}}}
    file.uses("VRMC_vrm", "VRMC_materials_mtoon")
