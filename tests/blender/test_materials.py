"""Which materials blend, their culling, their slots, and their real alpha."""

import bpy
import numpy as np
import pytest

import models
import shapes
from gltf_files import report_of
from scenes import (
    add_normal_map,
    blended,
    export_sorted,
    plain_export,
    restore,
    restore_and_report,
    set_slots,
    snapshot,
    sort,
    sort_and_report,
)
from transparency_sort.operators.in_place import scene_warnings
from transparency_sort.operators.in_place.subject_source import prepare_subject
from transparency_sort.operators.materials.blending import Blending, blending_of
from transparency_sort.operators.materials.gltf_verdict import alpha_mode
from transparency_sort.operators.materials.reading import MaterialReader
from transparency_sort.operators.mesh import stored
from transparency_sort.operators.subjects import Subject
from transparency_sort.pipeline.options import Options
from transparency_sort.pipeline.report.wording import percent


def through(material, kind, **settings):
    """Put a node between a texture's alpha and the shader."""
    texture = models.texture_alpha(material, np.full((2, 2), 0.5))
    node = material.node_tree.nodes.new(kind)
    for name, value in settings.items():
        setattr(node, name, value)
    material.node_tree.links.new(texture.outputs["Alpha"], node.inputs[0])
    material.node_tree.links.new(node.outputs[0], models.principled(material).inputs["Alpha"])


def mix_with_transparent(material):
    tree, shader = material.node_tree, models.principled(material)
    shader.inputs["Alpha"].default_value = 1
    mix, clear = tree.nodes.new("ShaderNodeMixShader"), tree.nodes.new("ShaderNodeBsdfTransparent")
    tree.links.new(mix.outputs[0], shader.outputs[0].links[0].to_socket)
    tree.links.new(clear.outputs[0], mix.inputs[1])
    tree.links.new(shader.outputs[0], mix.inputs[2])


def inside_a_group(material):
    tree = bpy.data.node_groups.new("Shader", "ShaderNodeTree")
    tree.interface.new_socket("Opacity", in_out="INPUT", socket_type="NodeSocketFloat")
    tree.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    start, shader, end = map(
        tree.nodes.new, ("NodeGroupInput", "ShaderNodeBsdfPrincipled", "NodeGroupOutput")
    )
    tree.links.new(start.outputs[0], shader.inputs["Alpha"])
    tree.links.new(shader.outputs[0], end.inputs[0])
    group, old = material.node_tree.nodes.new("ShaderNodeGroup"), models.principled(material)
    group.node_tree = tree
    group.inputs[0].default_value = 0.4
    material.node_tree.links.new(group.outputs[0], old.outputs[0].links[0].to_socket)
    material.node_tree.nodes.remove(old)


def opaque_but_set_to_blended(material):
    models.principled(material).inputs["Alpha"].default_value = 1
    material.surface_render_method = "BLENDED"


@pytest.mark.parametrize(
    ("change", "expected", "mode"),
    [
        (lambda m: None, Blending.BLENDED, "BLEND"),
        (opaque_but_set_to_blended, Blending.OPAQUE, "OPAQUE"),
        (lambda m: through(m, "NodeReroute"), Blending.BLENDED, "BLEND"),
        (lambda m: through(m, "ShaderNodeMath", operation="ROUND"), Blending.CLIPPED, "MASK"),
        (
            lambda m: through(m, "ShaderNodeMath", operation="GREATER_THAN"),
            Blending.CLIPPED,
            "MASK",
        ),
        (inside_a_group, Blending.BLENDED, "BLEND"),
        (mix_with_transparent, Blending.BLENDED_IN_BLENDER_ONLY, "OPAQUE"),
    ],
)
def test_blending_is_judged_as_the_gltf_exporter_does(tmp_path, change, expected, mode):
    obj = blended(shapes.sheets())
    obj.data.uv_layers.new()
    change(obj.data.materials[0])
    assert blending_of(obj.data.materials[0]) == expected
    assert (
        plain_export(tmp_path / "out.glb").primitives[0].material.get("alphaMode", "OPAQUE") == mode
    )


def set_ups():
    """Each takes a material and a function that adds a node with these inputs."""

    def alpha(make):
        return lambda m, node: m.node_tree.links.new(
            make(node), models.principled(m).inputs["Alpha"]
        )

    def surface(make):
        return lambda m, node: m.node_tree.links.new(
            make(m, node), m.node_tree.nodes["Material Output"].inputs[0]
        )

    def lit(m):
        return models.principled(m).outputs[0]

    yield alpha(lambda node: node("Math", node("TexNoise"), 0.5, operation="LESS_THAN"))
    yield alpha(
        lambda node: node("Math", node("TexNoise"), node("TexWave"), operation="GREATER_THAN")
    )
    yield alpha(lambda node: node("Math", node("TexNoise"), operation="ROUND", mute=True))
    yield alpha(lambda node: node("Math", 0, node("TexNoise"), operation="MULTIPLY"))
    yield alpha(lambda node: node("Math", 1, 1, operation="MULTIPLY"))
    yield surface(lambda m, node: node("Emission", node("ShaderToRGB", lit(m))))
    yield surface(
        lambda m, node: node("MixShader", node("TexNoise"), node("BsdfTransparent"), node("RGB"))
    )
    yield surface(
        lambda m, node: node(
            "MixShader", node("TexNoise"), node("BsdfTransparent"), node("Emission")
        )
    )
    yield surface(lambda m, node: node("MixShader", 0.5, node("BsdfPrincipled"), lit(m)))
    yield surface(lambda m, node: node("AddShader", node("BsdfTransparent"), node("Emission")))


@pytest.mark.parametrize("set_up", list(set_ups()))
def test_the_exporter_itself_is_asked(tmp_path, set_up):
    material = blended(shapes.sheets()).data.materials[0]

    def node(kind, *inputs, **settings):
        made = material.node_tree.nodes.new(f"ShaderNode{kind}")
        for name, value in settings.items():
            setattr(made, name, value)
        for socket, value in zip(made.inputs, inputs, strict=False):
            if isinstance(value, int | float):
                socket.default_value = value
            else:
                material.node_tree.links.new(value, socket)
        return made.outputs[0]

    set_up(material, node)
    mode = plain_export(tmp_path / "out.glb").primitives[0].material.get("alphaMode", "OPAQUE")
    assert alpha_mode(material) == mode
    assert (blending_of(material) == Blending.BLENDED) == (mode == "BLEND")


def culling(*objects):
    return [obj.material_slots[0].material.use_backface_culling for obj in objects]


@pytest.mark.parametrize("restored_first", [0, 1])
def test_a_shared_material_keeps_its_back_sides_wherever_there_are_no_twins(restored_first):
    pair = [blended()]
    pair.append(models.add_object(shapes.ball(), pair[0].data.materials[0]))
    old = snapshot(pair[0])
    models.select(pair[0])
    sort()
    assert culling(*pair) == [True, False]
    models.select(pair[1])
    sort()
    assert culling(*pair) == [True, True]
    assert len(bpy.data.materials) == 1
    models.select(pair[restored_first])
    restore()
    assert culling(*pair) == [restored_first == 1, restored_first == 0]
    models.select(pair[1 - restored_first])
    restore()
    assert snapshot(pair[0]) == old


def test_a_curve_that_shares_the_material_keeps_its_back_sides():
    obj = blended()
    curve = bpy.data.objects.new("Text", bpy.data.curves.new("Text", "FONT"))
    curve.data.materials.append(obj.data.materials[0])
    sort()
    assert culling(obj, curve) == [True, False]


def test_edits_to_a_culled_copy_are_not_thrown_away():
    obj = blended()
    models.add_object(shapes.ball(), obj.data.materials[0])
    models.select(obj)
    sort()
    models.principled(obj.data.materials[0]).inputs["Roughness"].default_value = 0.125
    assert "was edited" in restore_and_report(obj)
    assert models.principled(obj.data.materials[0]).inputs["Roughness"].default_value == 0.125
    assert culling(obj) == [False]


def test_a_shared_mesh_with_object_linked_materials(tmp_path):
    obj = blended()
    sibling = obj.copy()
    bpy.context.scene.collection.objects.link(sibling)
    sibling.location.x, sibling.material_slots[0].link = 5, "OBJECT"
    sibling.material_slots[0].material = models.material("Red")
    models.select(obj, sibling)
    old = snapshot(sibling)
    sort()
    assert (sibling.data, len(obj.data.polygons), culling(obj, sibling)) == (
        obj.data,
        200,
        [True, True],
    )
    restore()
    assert snapshot(sibling) == old
    sibling.material_slots[0].material.use_backface_culling = True
    with pytest.raises(RuntimeError, match="disagree on backface culling"):
        sort()
    exported = export_sorted(tmp_path / "out.glb")
    assert sorted(len(primitive.triangles) for primitive in exported.blended) == [200, 400]


def nested(culled):
    """Outer, an opaque slot, an empty one, then inner: the wrong order."""
    obj = models.add_object(
        shapes.shells(2, 5),
        models.material("Outer", culled=culled),
        models.material("Solid", 1),
        None,
        models.material("Inner", culled=culled),
    )
    set_slots(obj, [0] * 50 + [3] * 50)
    obj.material_slots[3].link = "OBJECT"
    obj.material_slots[3].material = models.material("Own", culled=culled)
    return obj


def test_blended_slots_are_reordered_and_restored(tmp_path):
    obj = nested(culled=True)
    old = snapshot(obj)
    pinned = sort_and_report(obj, reorder_slots=False, engine="unity")
    assert pinned.slot_order is None
    assert pinned.error_between_materials == pytest.approx(pinned.after.blend_error)
    assert pinned.after.blend_error == pytest.approx(
        plain_export(tmp_path / "pinned.glb").score().error, rel=0.2
    )
    report = sort_and_report(obj, engine="unity")
    assert (
        [slot.name for slot in obj.material_slots]
        == report.slot_order
        == ["Own", "Solid", "", "Outer"]
    )
    assert plain_export(tmp_path / "out.glb").score().error == report.after.blend_error == 0
    restore()
    assert snapshot(obj) == old


def test_twin_slots_let_nested_double_sided_materials_come_out_right(tmp_path):
    obj = nested(culled=False)
    old = snapshot(obj)
    (tip,) = sort_and_report(obj).advice
    exported = percent(stored.read_record(obj.data).exported["blend_error"])
    assert f"Export Sorted to glTF leaves {exported}" in tip and "draw call" in tip
    sort(twin_slots=True, engine="UNITY")
    sort(twin_slots=True, engine="UNITY")
    exported = plain_export(tmp_path / "out.glb")
    assert [primitive.material["name"] for primitive in exported.blended] == [
        "Outer",
        "Own",
        "Own",
        "Outer",
    ]
    assert exported.score().error == 0
    restore()
    assert snapshot(obj) == old


def test_the_figures_are_for_what_will_be_written(tmp_path):
    obj = nested(culled=False)
    plain, with_twin_slots = (sort_and_report(obj, twin_slots=flag) for flag in (False, True))
    assert 1 < with_twin_slots.after.blend_error <= plain.after.blend_error
    assert stored.read_record(obj.data).exported["blend_error"] == 0
    plain_export(tmp_path / "plain.glb")
    checked = report_of(tmp_path, tmp_path / "plain.glb", "--check")["objects"][0]["after"]
    assert checked["blend_error"] == pytest.approx(with_twin_slots.after.blend_error, rel=0.01)
    assert export_sorted(tmp_path / "out.glb").score().error == 0


def test_slot_edits_after_a_sort_survive_restore():
    obj = nested(culled=True)
    sort()
    obj.data.materials[3].name = "Renamed"
    obj.data.materials.append(models.material("New"))
    restore()
    assert [slot.name for slot in obj.material_slots] == ["Renamed", "Solid", "", "Own", "New"]
    assert [face.material_index for face in obj.data.polygons] == [0] * 50 + [3] * 50


def test_a_decals_slot_stays_after_its_base():
    base, decal, under = (
        shapes.sheets(),
        shapes.moved(shapes.sheets(), scale=0.2),
        shapes.moved(shapes.sheets(), (0, 0, -0.1)),
    )
    obj = models.add_object(
        shapes.joined(base, decal, under),
        *(models.material(name, culled=True) for name in ("Base", "Decal")),
    )
    set_slots(obj, [0, 1, 1])
    assert sort_and_report(obj).slot_order is None


def test_real_alpha_is_read_from_textures_and_colour_attributes():
    obj = blended(shapes.sheets())
    obj.data.uv_layers.new()
    material, tree = obj.data.materials[0], obj.data.materials[0].node_tree
    texture = models.texture_alpha(material, np.array([[0.2, 0.8]]))
    obj.data.color_attributes.new("Fade", "FLOAT_COLOR", "POINT").data.foreach_set(
        "color", [1, 1, 1, 0.5] * 4
    )
    colour, product = tree.nodes.new("ShaderNodeVertexColor"), tree.nodes.new("ShaderNodeMath")
    colour.layer_name, product.operation = "Fade", "MULTIPLY"
    tree.links.new(texture.outputs["Alpha"], product.inputs[0])
    tree.links.new(colour.outputs["Alpha"], product.inputs[1])
    tree.links.new(product.outputs[0], models.principled(material).inputs["Alpha"])
    surface = prepare_subject(
        bpy.context, Subject(obj, "Model"), Options(), MaterialReader()
    ).prepared.mapping.surface
    near_corners = np.array([[0.9, 0.05, 0.05], [0.05, 0.9, 0.05]])
    assert surface.alpha(np.array([0, 0]), near_corners) == pytest.approx([0.1, 0.4], abs=0.01)


@pytest.mark.parametrize("size", [(1, 240), (100, 96), (37, 600)])
def test_strands_are_averaged_and_the_shape_of_the_card_is_kept(size):
    obj = blended(shapes.sheets())
    obj.data.uv_layers.new()
    column = np.arange(size[1])
    strands = np.tile((column % 2) * (column >= size[1] / 2), (size[0], 1))
    models.texture_alpha(obj.data.materials[0], strands)
    surface = prepare_subject(
        bpy.context, Subject(obj, "Model"), Options(), MaterialReader()
    ).prepared.mapping.surface
    across = np.concatenate([np.linspace(0.02, 0.3, 20), np.linspace(0.7, 0.98, 20)])
    weights = np.column_stack([1 - across, across, 0 * across])
    expected = np.repeat([0, 0.5], 20)
    assert surface.alpha(np.zeros(40, int), weights) == pytest.approx(expected, abs=0.17)


@pytest.mark.parametrize("unseen_by", ["alpha", "own faces", "occluder"])
def test_the_order_is_spent_where_it_shows(unseen_by):
    """Two sheets cross. One is on top over the wider part, the other over the part that shows."""
    flat = shapes.sheets()
    leaning = flat[0] + (flat[0][:, :1] - 0.3) * [0, 0, 0.05], flat[1]
    lid = shapes.moved(flat, (-2.35, 0, 0.08), (2.65, 5, 1))
    # Layers in the wrong order, so that either result beats the order that the mesh has.
    stack = shapes.moved(shapes.sheets(4, height=-0.1), (0, 8, 0))
    parts = [flat, leaning, stack, *([lid] if unseen_by == "own faces" else [])]
    models.add_object(lid, name="Lid")
    obj = models.add_object(
        shapes.joined(*parts), models.material(culled=True), models.material("Solid", 1)
    )
    set_slots(obj, [0] * 6 + [1] * (len(parts) - 3))
    if unseen_by == "alpha":
        obj.data.uv_layers.new()
        fade = np.repeat([0.0, 0.8], [13, 7])[None]
        models.texture_alpha(obj.data.materials[0], fade).extension = "EXTEND"

    def on_top(**options):
        sort(views="ABOVE", occluders="Lid" if unseen_by == "occluder" else "", **options)
        last = [face.vertices[0] // 4 for face in obj.data.polygons if face.vertices[0] < 8][-1]
        restore()
        return ("flat", "leaning")[last]

    assert on_top(real_alpha=False) == "flat"
    assert on_top() == "leaning"


def test_an_unknown_occluder_is_refused():
    blended()
    with pytest.raises(RuntimeError, match="occluder 'Hat' is not a mesh object"):
        sort(occluders="Hat")


def set_cycles(obj):
    import addon_utils

    addon_utils.enable("cycles")
    bpy.context.scene.render.engine = "CYCLES"


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda obj: obj.modifiers.new("Flip", "MIRROR"), "'Flip' makes faces that are not sorted"),
        (lambda obj: obj.modifiers.new("Tris", "TRIANGULATE"), "Sort with Triangulate on"),
        (lambda obj: obj.modifiers.new("Follow", "SURFACE_DEFORM"), "Bind it again"),
        (lambda obj: setattr(obj.data.materials[0], "use_backface_culling", False), "drawn twice"),
        (lambda obj: setattr(obj.data.vertices[0], "co", (9, 9, 9)), "edited after the sort"),
        (
            lambda obj: mix_with_transparent(obj.data.materials[0]),
            "glTF will write 'Blend' as opaque",
        ),
        (add_normal_map, "normal map"),
        (set_cycles, "Cycles ignores backface culling"),
    ],
)
def test_each_threat_to_a_sort_has_a_warning(spoil, words):
    obj = blended()
    obj.modifiers.new("Smooth", "SUBSURF")
    sort()
    assert scene_warnings.all_threats(obj, obj.data, bpy.context.scene) == []
    spoil(obj)
    (warning,) = scene_warnings.all_threats(obj, obj.data, bpy.context.scene)
    assert words in warning
