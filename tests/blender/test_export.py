"""Export Sorted: what is really exported gets sorted, and the scene stays as it was."""

import json
from pathlib import Path

import addon_utils
import bpy
import numpy as np
import pytest

import models
import shapes
import written
from gltf_files import assert_only_the_order_changed
from scenes import (
    add_normal_map,
    blended,
    degrees_between,
    dress,
    export_sorted,
    job,
    plain_export,
    rig,
    save,
    snapshot,
    sort,
)


def test_rig_shape_keys_names_and_hierarchy_come_through(tmp_path):
    obj = rig(dress(blended()))
    old, before = snapshot(obj), plain_export(tmp_path / "before.glb")
    after = export_sorted(tmp_path / "after.glb", exporter_settings='{"export_extras": true}')
    assert snapshot(obj) == old
    assert after.score() == (0, before.score().coverage)
    for kind in "nodes", "skins", "scenes":
        assert after.json[kind][0].keys() == before.json[kind][0].keys()
    assert after.json["nodes"] == before.json["nodes"]
    for kind in "meshes", "materials", "animations":
        assert after.names(kind) == before.names(kind)
    assert len(after.names("animations")) == 2
    assert after.json["meshes"][0]["extras"] == {"targetNames": ["Grow"]}
    assert "transparency_sort" not in json.dumps(after.json)
    assert (
        after.blended[0].entry["attributes"].keys() == before.blended[0].entry["attributes"].keys()
    )


def instances_on_points(obj):
    """Geometry Nodes that leave unrealized copies of the mesh along a line."""
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for direction in "INPUT", "OUTPUT":
        tree.interface.new_socket("Geometry", in_out=direction, socket_type="NodeSocketGeometry")
    start, line, scatter, end = map(
        tree.nodes.new,
        (
            "NodeGroupInput",
            "GeometryNodeMeshLine",
            "GeometryNodeInstanceOnPoints",
            "NodeGroupOutput",
        ),
    )
    tree.links.new(line.outputs[0], scatter.inputs["Points"])
    tree.links.new(start.outputs[0], scatter.inputs["Instance"])
    tree.links.new(scatter.outputs[0], end.inputs[0])
    obj.modifiers.new("Scatter", "NODES").node_group = tree


@pytest.mark.parametrize("sorted_in_place", [False, True])
@pytest.mark.parametrize(
    ("modify", "triangles"),
    [
        (
            lambda obj: setattr(obj.modifiers.new("M", "MIRROR"), "use_axis", (False, False, True)),
            8,
        ),
        (
            lambda obj: setattr(
                obj.modifiers.new("M", "ARRAY"), "relative_offset_displace", (0, 0, 2)
            ),
            8,
        ),
        (lambda obj: setattr(obj.modifiers.new("M", "SOLIDIFY"), "use_rim", False), 8),
        (lambda obj: obj.modifiers.new("M", "TRIANGULATE"), 4),
    ],
)
def test_modifiers_are_applied_before_the_sort(tmp_path, modify, triangles, sorted_in_place):
    obj = blended(shapes.moved(shapes.sheets(2, height=0.3), (0, 0, 0.2)))
    modify(obj)
    rig(obj)
    if sorted_in_place:
        sort()
    old = snapshot(obj)
    exported = export_sorted(tmp_path / "out.glb")
    assert snapshot(obj) == old
    assert len(exported.triangles()) == 2 * triangles
    assert exported.score().error == 0
    assert exported.names("materials") == ["Blend"]
    assert "JOINTS_0" in exported.blended[0].entry["attributes"]


def test_instances_from_geometry_nodes_are_written_and_sorted(tmp_path):
    instances_on_points(blended(shapes.sheets(2)))
    exported = export_sorted(tmp_path / "out.glb")
    assert [len(primitive.triangles) for primitive in exported.blended] == [8] * 10


def test_the_result_is_blenders_own_export_but_for_the_sort(tmp_path):
    leaf = rig(dress(blended(name="Leaf")))
    trunk = models.add_object(shapes.ball(1, 3), models.material("Bark", 1), name="Trunk")
    trunk.modifiers.new("Scatter", "PARTICLE_SYSTEM")
    scatter = trunk.particle_systems[0].settings
    scatter.type, scatter.count, scatter.render_type = "HAIR", 5, "OBJECT"
    scatter.instance_object = blended(shapes.sheets(2), name="Twig")
    bpy.ops.curve.primitive_bezier_curve_add()
    curve = bpy.context.object
    curve.data.bevel_depth, curve.modifiers.new("More", "ARRAY").count = 0.1, 2
    curve.data.materials.append(models.material("Vine"))
    plain_export(tmp_path / "own.glb", export_apply=True)
    models.select(leaf)
    export_sorted(tmp_path / "out.glb")
    after = assert_only_the_order_changed(tmp_path / "own.glb", tmp_path / "out.glb")
    assert len(after.blended) == 8
    assert not any(primitive.material["doubleSided"] for primitive in after.blended)


@pytest.mark.parametrize("name", ["out.glb", "out.fbx"])
def test_shape_keys_outlast_a_simulation_modifier(tmp_path, name):
    dress(blended()).modifiers.new("Bump", "COLLISION")
    export_sorted(tmp_path / name)
    assert b"Grow" in (tmp_path / name).read_bytes()


def test_with_the_gltf_add_on_switched_off(tmp_path):
    blended()
    addon_utils.disable("io_scene_gltf2", default_set=True)
    try:
        assert export_sorted(tmp_path / "out.glb").score().error == 0
        assert "io_scene_gltf2" not in bpy.context.preferences.addons
    finally:
        addon_utils.enable("io_scene_gltf2", default_set=True)


@pytest.mark.parametrize("name", ["out.glb", "out.fbx"])
def test_as_a_collections_exporter_with_a_saved_preset(tmp_path, name):
    blended(name="Outside")
    collection = bpy.data.collections.new("Props")
    bpy.context.scene.collection.children.link(collection)
    collection.objects.link(inside := blended(name="Inside"))
    inside["keepsake"] = 1
    folder = Path(bpy.utils.user_resource("SCRIPTS", path="presets/operator", create=True))
    for exporter, line in (
        ("gltf", "op.export_extras = True"),
        ("fbx", "op.use_custom_props = True"),
    ):
        (folder / f"export_scene.{exporter}").mkdir(exist_ok=True)
        preset = f"import bpy\nop = bpy.context.active_operator\nop.gone = 1\n{line}\n"
        (folder / f"export_scene.{exporter}" / "mine.py").write_text(preset)
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children["Props"]
    bpy.ops.collection.exporter_add(name="IO_FH_sorted_for_transparency")
    settings = collection.exporters[0].export_properties
    settings.filepath, settings.quality = str(tmp_path / name), "FAST"
    settings.gltf.preset = settings.fbx.preset = "mine"
    bpy.ops.wm.open_mainfile(filepath=str(save(tmp_path / "scene.blend")))
    bpy.ops.collection.export_all()
    data = (tmp_path / name).read_bytes()
    assert (b"Inside" in data, b"keepsake" in data, b"Outside" in data) == (True, True, False)
    assert job(tmp_path / name, "--check", "--max-error", 0) == 0


def test_a_change_to_the_source_of_a_culled_copy_reaches_the_export(tmp_path):
    material = blended(name="Unsorted").data.materials[0]
    obj = models.add_object(shapes.ball(), material)
    sort()
    models.principled(material).inputs["Base Color"].default_value = 1, 0, 0, 1
    old, exported = snapshot(obj), export_sorted(tmp_path / "out.glb")
    assert snapshot(obj) == old
    assert [m["pbrMetallicRoughness"]["baseColorFactor"] for m in exported.json["materials"]] == [
        [1, 0, 0, 0.5]
    ]


def test_shape_keys_under_a_mirror_are_kept_and_it_says_so(tmp_path, capsys):
    dress(blended()).modifiers.new("Flip", "MIRROR")
    assert job(save(tmp_path / "in.blend"), "-o", tmp_path / "out.glb") == 0
    assert "cannot apply 'Flip' and keep the shape keys" in capsys.readouterr().out
    assert written.Gltf(tmp_path / "out.glb").blended[0].entry["targets"]


@pytest.mark.parametrize("scale", [1, -1])
def test_fbx_holds_the_same_order_as_gltf(tmp_path, scale):
    blended(shapes.hair(20)).scale = (scale,) * 3
    # The formats round positions differently, which sends a longer search another way.
    options = {"triangulate": True, "quality": "FAST"}
    triangles = export_sorted(tmp_path / "out.glb", **options).triangles()
    export_sorted(tmp_path / "out.fbx", **options)
    assert written.fbx_face_centres(tmp_path / "out.fbx") == pytest.approx(
        scale * triangles.mean(1), abs=1e-5
    )


def test_instances_share_one_sorted_mesh_unless_their_place_matters(tmp_path):
    obj = blended(shapes.sheets(3))
    sibling = obj.copy()
    sibling.location.z = 20
    bpy.context.scene.collection.objects.link(sibling)
    assert len(export_sorted(tmp_path / "all.glb").json["meshes"]) == 1
    for primitive in export_sorted(tmp_path / "eye.glb", algorithm="DEPTH", eye=(0, 0, 10)).blended:
        assert (np.diff(np.abs(primitive.triangles[:, 0, 2] - 10)) <= 0).all()
        assert primitive.material["doubleSided"]


@pytest.mark.parametrize("kind", ["PERSP", "ORTHO"])
def test_the_scene_camera_is_the_default_eye(tmp_path, kind):
    blended(shapes.cards(15, 0.6)).location = 1, 2, 0
    with pytest.raises(RuntimeError, match="no camera"):
        export_sorted(tmp_path / "out.glb", algorithm="NEWELL")
    camera = bpy.context.scene.camera = bpy.data.objects.new(
        "Camera", bpy.data.cameras.new("Camera")
    )
    bpy.context.scene.collection.objects.link(camera)
    camera.data.type, camera.location = kind, (3, 0, 5)
    asked = {"eye": (3, 0, 5)} if kind == "PERSP" else {"direction": (0, 0, 1)}
    assert export_sorted(tmp_path / "out.glb", algorithm="NEWELL").score(**asked).error == 0
    near, all_round = (
        export_sorted(tmp_path / "out.glb", views=views, cone_angle=10).score(**asked).error
        for views in ("CAMERA", "ALL")
    )
    assert near < 0.9 * all_round


def test_only_the_selection(tmp_path):
    blended(name="Left out")
    blended(name="Chosen")
    assert export_sorted(tmp_path / "out.glb", use_selection=True).names("nodes") == ["Chosen"]


@pytest.mark.parametrize("name", ["out.glb", "out.gltf"])
def test_normal_maps_shade_twins_as_back_sides(tmp_path, name):
    add_normal_map(blended(shapes.sheets(2)))
    exported = export_sorted(tmp_path / name)
    normal, tangent = (
        exported.attribute(exported.blended[0], key).reshape(24, -1)
        for key in ("NORMAL", "TANGENT")
    )
    frames = np.stack(
        [normal, tangent[:, :3], np.cross(normal, tangent[:, :3]) * tangent[:, 3:]], axis=1
    )
    assert frames[:12] == pytest.approx(-frames[12:], abs=1e-4)


def test_protecting_the_order_changes_no_shading(tmp_path):
    obj = blended(shapes.knot(1500))
    loose, protected = (
        export_sorted(tmp_path / f"{flag}.glb", protect_order=flag) for flag in (False, True)
    )
    assert len(obj.data.polygons) == len(protected.triangles()) / 2

    def corners(exported):
        at, normal = (
            exported.attribute(exported.blended[0], key) for key in ("POSITION", "NORMAL")
        )
        order = np.lexsort(at.reshape(-1, 9).T)
        return at[order], normal[order]

    assert np.array_equal(corners(loose)[0], corners(protected)[0])
    assert degrees_between(corners(loose)[1], corners(protected)[1]).max() < 1.5
    assert protected.blended[0].indices.max() > loose.blended[0].indices.max()


def test_a_failed_export_leaves_the_scene_and_the_old_file(tmp_path):
    obj = blended()
    obj.modifiers.new("M", "ARRAY")
    old, path = snapshot(obj), tmp_path / "out.glb"
    path.write_text("old")
    for settings, words in (
        ('{"export_yup": "sideways"}', "could not write"),
        ('{"colour": 1}', "'colour' is not"),
        ("[", "JSON"),
    ):
        with pytest.raises(RuntimeError, match=words):
            export_sorted(path, exporter_settings=settings)
    assert snapshot(obj) == old
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_export_from_edit_mode(tmp_path):
    obj = blended()
    bpy.ops.object.mode_set(mode="EDIT")
    assert export_sorted(tmp_path / "out.glb").score().error == 0
    assert obj.mode == "EDIT"
