"""The animations of an FBX file are judged as those of a glTF file are."""

import bpy
import pytest

import models
import shapes
from fbx_files import CARDS
from gltf_files import report_of


def grow_by_node(obj):
    for frame, scale in (10, 1), (1, 0.001):
        obj.scale = [scale] * 3
        obj.keyframe_insert("scale", frame=frame)


def grow_by_shape_key(obj):
    full = [vertex.co.copy() for vertex in obj.data.vertices]
    for vertex in obj.data.vertices:
        vertex.co *= 0.001
    obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Grown")
    for point, place in zip(key.data, full, strict=True):
        point.co = place
    for frame, value in (10, 1), (1, 0):
        key.value = value
        key.keyframe_insert("value", frame=frame)


@pytest.mark.parametrize("grow", [grow_by_node, grow_by_shape_key])
def test_the_worst_pose_is_one_in_which_it_has_grown(scene, tmp_path, grow):
    colours = (1, 0, 0), (0, 1, 0), (0, 0, 1)
    materials = (models.material(f"{own}", colour=own) for own in colours)
    obj = models.add_object(CARDS, *materials, name="Cards")
    obj.data.polygons.foreach_set("material_index", [0, 1, 2])
    grow(obj)
    models.add_object(shapes.moved(shapes.sheets(), (9, 0, 0)), models.material(), name="Pond")
    scene.frame_end = 10
    # Only the scene's own take holds the shape keys.
    takes = {"bake_anim_use_all_actions": False, "bake_anim_use_nla_strips": False}
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "in.fbx"), **takes)

    figures = report_of(tmp_path, tmp_path / "in.fbx", "--check")["files"][0]["after"]
    assert figures["visible_error"] > 30 and figures["worst_object"] == "Cards"
    assert figures["worst_pose"].endswith(" s")
