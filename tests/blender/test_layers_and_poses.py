"""What the artist pins, and what armatures and shape keys move."""

import bpy
import numpy as np
import pytest

import models
import reference
import scenes
import shapes
import written

LAYER = "transparency_sort_layer"


def put(obj, place, chosen):
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_mode(type="FACE")
    bpy.ops.object.mode_set(mode="OBJECT")
    for items in obj.data.vertices, obj.data.edges:
        items.foreach_set("select", np.zeros(len(items), bool))
    obj.data.polygons.foreach_set("select", [bool(chosen(face)) for face in obj.data.polygons])
    bpy.ops.object.mode_set(mode="EDIT")
    assert bpy.ops.mesh.set_transparency_layer(place=place) == {"FINISHED"}
    bpy.ops.object.mode_set(mode="OBJECT")


def is_inner(centres):
    return np.linalg.norm(centres, axis=-1) < 0.7


@pytest.fixture
def logo(scene):
    """A ball inside another, to be drawn on top all the same."""
    obj = scenes.blended(shapes.shuffled(shapes.joined(shapes.ball(1, 5), shapes.ball(0.5, 5))))
    put(obj, "TOP", lambda face: is_inner(face.center))
    return obj


def layers(obj):
    return scenes.values(obj.data.attributes[LAYER].data, "value", kind=np.int32)[:, 0]


def test_a_layer_holds_through_sorts_and_restore_and_is_no_error(logo):
    before = layers(logo).tolist()
    for cut in False, True:
        assert scenes.sort_and_report(logo, cut=cut).after.blend_error == 0
        inner = is_inner(scenes.values(logo.data.polygons, "center", 3))
        assert inner.tolist() == layers(logo).tolist() == [0] * 100 + [1] * 100
    scenes.restore()
    assert layers(logo).tolist() == before


def test_layers_stack_and_clear(logo):
    put(logo, "TOP", lambda face: face.index == 0)
    put(logo, "UNDER", lambda face: face.index == 1)
    assert layers(logo)[:2].tolist() == [2, -1]
    put(logo, "CLEAR", lambda face: True)
    assert not layers(logo).any()
    with pytest.raises(RuntimeError, match="No faces are selected"):
        put(logo, "TOP", lambda face: False)


@pytest.mark.parametrize("materials", [1, 2])
def test_layers_reach_a_gltf_export_and_a_later_sort_of_it(logo, tmp_path, materials):
    logo.data.materials.append(models.material("Second"))
    scenes.set_slots(logo, np.arange(100) % materials)
    logo.modifiers.new("Finer", "SUBSURF").levels = 1
    scenes.export_sorted(tmp_path / "out.glb", view_orders=True)
    assert scenes.job(tmp_path / "out.glb", "-o", tmp_path / "again.glb") == 0
    for name in "out.glb", "again.glb":
        inner = is_inner(written.Gltf(tmp_path / name).triangles().mean(axis=1))
        assert inner.tolist() == [False] * 800 + [True] * 800


def test_layers_reach_an_fbx_export(logo, tmp_path):
    scenes.export_sorted(tmp_path / "out.fbx", twins="ALWAYS")
    inner = is_inner(written.fbx_face_centres(tmp_path / "out.fbx"))
    assert inner.tolist() == [False] * 100 + [True] * 100


@pytest.fixture
def swapping(scene):
    """Two sheets. From the action's second frame on, a bone holds the lower above the upper."""
    obj = models.add_object(shapes.sheets(2, height=0.3), models.material(culled=True))
    obj.vertex_groups.new(name="Bone").add(range(4), 1, "REPLACE")
    bone = scenes.rig(obj).parent.pose.bones["Bone"]
    for frame, height in (1, 0), (2, 0.6), (10, 0.6):
        bone.location = 0, height, 0
        bone.keyframe_insert("location", frame=frame)
    scene.frame_set(1)
    return obj


def when_swapped(triangles):
    triangles = triangles + [0, 0, 0.6] * (triangles[..., 2:] < 0.1)
    return reference.score(triangles, rays=500).error


@pytest.mark.parametrize(
    ("poses", "frame", "suits"),
    [("REST", 5, 0), ("CURRENT", 1, 0), ("CURRENT", 5, 1), ("ANIMATION", 1, 1)],
)
def test_the_order_suits_the_pose_in_place_and_in_exports(
    scene, swapping, tmp_path, poses, frame, suits
):
    scene.frame_set(frame)
    exported = scenes.export_sorted(tmp_path / "out.glb", poses=poses)
    scenes.export_sorted(tmp_path / "out.fbx", poses=poses)
    report = scenes.sort_and_report(swapping, poses=poses.lower())
    assert (report.pose, scene.frame_current) == (poses.lower(), frame)
    for file in exported, scenes.plain_export(tmp_path / "plain.glb"):
        assert (when_swapped(file.triangles()) < 1) == suits
    assert np.allclose(
        written.fbx_face_centres(tmp_path / "out.fbx")[:, 2],
        scenes.values(swapping.data.polygons, "center", 3)[:, 2],
    )


def test_what_a_shape_key_reveals_stays_as_the_author_had_it(scene, tmp_path):
    face, blush = shapes.sheets(), shapes.moved(shapes.sheets(), (0, 0, -0.05), 0.3)
    obj = models.add_object(shapes.joined(face, blush), models.material(culled=True))
    obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Blush")
    key.value = 0
    for vertex in key.data[4:]:
        vertex.co.z = 0.05
    assert scenes.export_sorted(tmp_path / "out.glb").triangles()[-1, 0, 2] < 0
    scenes.sort()
    assert obj.data.polygons[-1].center.z < 0
    scenes.restore()
    obj.shape_key_clear()
    scenes.sort()
    assert obj.data.polygons[-1].center.z == 0, "without the key, it goes underneath"
