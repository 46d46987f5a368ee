"""Generated Blender objects and materials, built from `shapes`."""

import bpy
import numpy as np

import shapes


def clear_scene() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def material(
    name: str = "Blend",
    alpha: float = 0.5,
    colour: tuple[float, float, float] = (0.8, 0.8, 0.8),
    culled: bool = False,
) -> bpy.types.Material:
    made = bpy.data.materials.new(name)
    if made.node_tree is None:
        made.use_nodes = True
    made.use_backface_culling = culled
    principled(made).inputs["Alpha"].default_value = alpha
    principled(made).inputs["Base Color"].default_value = (*colour, 1)
    return made


def principled(made: bpy.types.Material) -> bpy.types.Node:
    return next(node for node in made.node_tree.nodes if node.type == "BSDF_PRINCIPLED")


def add_object(
    shape: shapes.Shape, *materials: bpy.types.Material | None, name: str = "Model"
) -> bpy.types.Object:
    """Add a smooth-shaded object, and make it the only one selected."""
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(shape[0].tolist(), [], [[int(vertex) for vertex in face] for face in shape[1]])
    mesh.shade_smooth()
    for entry in materials:
        mesh.materials.append(entry)
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    select(obj)
    return obj


def select(*objects: bpy.types.Object) -> None:
    bpy.context.view_layer.update()
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]


def paint(obj: bpy.types.Object, colours: np.ndarray) -> bpy.types.Node:
    """Give each vertex an RGBA colour, and have the first material show it."""
    layer = obj.data.color_attributes.new("Color", "FLOAT_COLOR", "POINT")
    layer.data.foreach_set("color", colours.ravel())
    layers = obj.data.color_attributes
    layers.default_color_name = layers.active_color_name = "Color"
    shown = obj.data.materials[0]
    node = shown.node_tree.nodes.new("ShaderNodeVertexColor")
    node.layer_name = "Color"
    shown.node_tree.links.new(node.outputs["Color"], principled(shown).inputs["Base Color"])
    return node


def texture_alpha(made: bpy.types.Material, alpha: np.ndarray) -> bpy.types.Node:
    """Drive the material's alpha with a packed image of these (rows, columns) values."""
    image = bpy.data.images.new("Alpha", alpha.shape[1], alpha.shape[0], alpha=True)
    image.pixels.foreach_set(
        np.dstack([np.ones((*alpha.shape, 3)), alpha]).astype(np.float32).ravel()
    )
    image.pack()
    node = made.node_tree.nodes.new("ShaderNodeTexImage")
    node.image = image
    made.node_tree.links.new(node.outputs["Alpha"], principled(made).inputs["Alpha"])
    return node


def head_of_hair(cards: int = 260, seed: int = 0) -> bpy.types.Object:
    """An opaque "Head", and textured cards, darker the deeper they lie. Returns the hair."""
    segments = 8
    add_object(shapes.ball(1, 24), material("Skin", 1, (0.75, 0.5, 0.38)), name="Head")
    points, faces = shapes.hair(cards, segments, seed)
    hair = add_object((points, faces), material("Hair"), name="Hair")
    lift = np.hypot(points[:, 0], points[:, 1]).reshape(cards, -1)[:, -2]
    layer = ((lift - lift.min()) / np.ptp(lift)).repeat(3 * (segments + 1))

    # An atlas of three cards, as hair artists paint them: solid, loose, and a few stray strands.
    random = np.random.default_rng(seed)
    along, across = np.meshgrid(np.linspace(0, 1, 128), np.linspace(0, 1, 64), indexing="ij")
    tiles = []
    for density, length in (1.0, 0.8), (0.7, 0.6), (0.3, 0.45):
        strand, present = random.random(32).repeat(2), random.random(32).repeat(2) < density
        tip, edge = (length + 0.25 * strand - along) * 5, np.sin(np.pi * across) * 2
        tiles.append(present * (0.6 + 0.35 * strand) * tip.clip(0, 1) * edge.clip(0, 1))
    texture_alpha(hair.data.materials[0], np.hstack(tiles)).extension = "EXTEND"
    card, within = np.divmod(faces.ravel(), 3 * (segments + 1))
    tile = random.integers(3, size=cards)[card]
    uv = np.column_stack([(tile + within % 3 / 2) / 3, within // 3 / segments])
    hair.data.uv_layers.new().data.foreach_set("uv", uv.ravel())
    outer = layer[:, None] ** 1.5
    paint(hair, (1 - outer) * [0.02, 0.006, 0.003, 1] + outer * [0.62, 0.2, 0.04, 1])
    return hair


def glass_of_juice() -> bpy.types.Object:
    """One mesh and one material: a straw, fruit, the liquid and the glass, in that order."""
    at, faces = shapes.lathe([(0.06, height) for height in np.linspace(0, 2.1, 15)], 16)
    straw = at + at[:, 2:] * [0.36, -0.2, 0] + [-0.2, 0, 0.26], faces
    places = (-0.33, -0.25, 0.95), (0.3, 0.22, 0.62), (0.25, -0.38, 0.6)
    parts = [
        (straw, (0.9, 0.02, 0.05, 0.95)),
        *((shapes.moved(shapes.ball(0.16, 12), place), (0.1, 0.55, 0.02, 0.9)) for place in places),
        (shapes.liquid(), (1.0, 0.35, 0.01, 0.55)),
        (shapes.glass(), (0.35, 0.6, 0.9, 0.14)),
    ]
    shown = material("Glass")
    obj = add_object(shapes.joined(*(shape for shape, _ in parts)), shown, name="Glass")
    node = paint(obj, np.vstack([np.tile(tint, (len(shape[0]), 1)) for shape, tint in parts]))
    shown.node_tree.links.new(node.outputs["Alpha"], principled(shown).inputs["Alpha"])
    obj.data.set_sharp_from_angle(angle=0.7)
    return obj


def tree(leaves: int = 500) -> bpy.types.Object:
    """An opaque "Trunk", and a crown of soft leaves that are darker toward its middle."""
    trunk = shapes.lathe([(0.2, -1.9), (0.13, -1.6), (0.1, -0.8), (0.01, 0.2)], 12)
    add_object(trunk, material("Bark", 1, (0.16, 0.08, 0.03)), name="Trunk")
    points, faces = shapes.cards(leaves, 0.19, aspect=1.5)
    crown = add_object((points, faces), material("Leaves"), name="Crown")
    along, across = np.mgrid[-1:1:32j, -1:1:32j]
    texture_alpha(crown.data.materials[0], (4 * (1 - along**2 - np.abs(across))).clip(0, 0.8))
    crown.data.uv_layers.new().data.foreach_set("uv", [0, 0, 1, 0, 1, 1, 0, 1] * leaves)
    outer = np.linalg.norm(points.reshape(-1, 4, 3).mean(axis=1), axis=1)[:, None] ** 4
    autumn = np.random.default_rng(0).random((leaves, 1)) ** 3
    light = (1 - autumn) * [0.25, 0.6, 0.03, 1] + autumn * [0.9, 0.45, 0.02, 1]
    paint(crown, ((1 - outer) * [0.003, 0.02, 0.006, 1] + outer * light).repeat(4, axis=0))
    return crown
