"""The button with Automatic Remedies, and Check. What they say is held against written files."""

import json
import time
from functools import partial
from types import SimpleNamespace

import bpy
import numpy as np
import pytest

import models
import props
import shapes
from scenes import (
    blended,
    data_names,
    dress,
    export_sorted,
    figure_in,
    is_twin,
    job,
    plain_export,
    restore,
    rig,
    said,
    save,
    snapshot,
)
from transparency_sort.operators.checking.automatic import sort_by_picture
from transparency_sort.operators.latest_check import Latest, latest_check
from transparency_sort.operators.modal_operator import Display, SlicedOperator
from transparency_sort.operators.subjects import Subject
from transparency_sort.pipeline.job import Job
from transparency_sort.pipeline.options import Options


def click(**options):
    assert bpy.ops.object.sort_for_transparency(auto=True, quality="FAST", **options) == {
        "FINISHED"
    }


def check():
    assert bpy.ops.scene.check_transparency() == {"FINISHED"}
    return current()


def current():
    bpy.context.view_layer.update()
    return latest_check(bpy.context.scene)


def wrong_in_a_plain_export(folder, **settings):
    plain_export(folder / "plain.glb", export_apply=True, **settings)
    job(folder / "plain.glb", "--check", "--report", folder / "report.json")
    return json.loads((folder / "report.json").read_text())["files"][0]["after"]["visible_error"]


def materials(obj):
    return [slot.name for slot in obj.material_slots]


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT"])
def test_one_click_mends_a_figure_without_twins_and_restore_takes_all_back(tmp_path, capfd, mode):
    objects = props.figure()
    bpy.ops.object.mode_set(mode=mode)
    bpy.ops.object.mode_set(mode="OBJECT")
    old = [snapshot(obj) for obj in objects]
    assert wrong_in_a_plain_export(tmp_path) > 10
    bpy.ops.object.mode_set(mode=mode)
    click()
    assert figure_in(said(capfd)) < 0.1 and current().outcome.looks_right
    assert {name for name, own in current().objects.items() if own.looks_right} == {
        "Head",
        "Left",
        "Right",
    }
    assert objects[0].mode == mode
    bpy.ops.object.mode_set(mode="OBJECT")
    assert wrong_in_a_plain_export(tmp_path) < 0.1
    assert materials(objects[1]) == ["Skin", "Skin.solid"]
    assert not any(is_twin(obj.data).any() for obj in objects)
    sorted_once = [snapshot(obj) for obj in objects]
    click()
    assert [snapshot(obj) for obj in objects] == sorted_once
    bpy.ops.wm.open_mainfile(filepath=str(save(tmp_path / "sorted.blend")))
    restore()
    assert [snapshot(bpy.data.objects[name]) for name in ("Head", "Left", "Right")] == old


def test_a_script_gets_no_remedy_unless_it_asks_and_the_panel_has_them_on():
    head, *_ = props.figure()
    bpy.ops.object.sort_for_transparency(quality="FAST")
    assert materials(head) == ["Skin"]
    assert bpy.context.window_manager.transparency_sort_options.auto
    assert not bpy.context.scene.transparency_sort.auto


def test_twins_come_where_the_picture_needs_them_and_only_for_the_selection(tmp_path):
    obj, other = (dress(blended(shapes.moved(shapes.shells(2, 5), (x, 0, 0)))) for x in (0, 9))
    for own in obj, other:
        models.paint(own, np.random.default_rng(0).random((len(own.data.vertices), 4)))
    models.select(obj)
    faces = len(other.data.polygons)
    click()
    assert (len(obj.data.polygons), len(other.data.polygons)) == (2 * faces, faces)
    assert list(current().objects) == [obj.name] and not current().is_whole
    assert current().outcome.looks_right, "what lies far off is not held against it"
    figures = check().objects
    assert figures[obj.name].looks_right and figures[obj.name].before > 10
    assert not figures[other.name].looks_right and figures[other.name].after > 10


def test_an_empty_or_opaque_scene_has_nothing_see_through(capfd):
    check()
    obj = models.add_object(shapes.ball(), models.material("Solid", 1))
    old = snapshot(obj)
    click()
    assert said(capfd).count("Info: Nothing is see-through.") == 2 and snapshot(obj) == old


def test_what_looks_right_is_left_alone(capfd):
    obj = blended(shapes.sheets(1))
    old = snapshot(obj)
    click()
    assert snapshot(obj) == old and figure_in(said(capfd)) == 0


def test_what_only_an_export_can_mend_gets_no_tick_and_a_true_tip(tmp_path, capfd):
    props.wine_in_a_glass()
    click()
    lines = said(capfd)
    assert figure_in(lines) == pytest.approx(wrong_in_a_plain_export(tmp_path), rel=0.05)
    assert figure_in(lines) > 10 and not any(own.looks_right for own in current().objects.values())
    (tip,) = (line for line in lines if "Export Sorted to glTF leaves" in line)
    assert "Join Objects" in tip
    export_sorted(tmp_path / "out.glb", auto=True, quality="FAST")
    assert f"leaves {figure_in(said(capfd)[-1:]):.1f}" in tip
    assert current(), "an export changes nothing, so the check still holds"


def test_twins_that_a_modifier_makes_useless_are_taken_back(tmp_path, capfd):
    obj = blended(shapes.sheets(1))
    models.paint(obj, np.ones((4, 4)))
    array = obj.modifiers.new("Array", "ARRAY")
    array.count, array.use_relative_offset, array.use_constant_offset = 4, False, True
    array.constant_offset_displace = 0, 0, 0.2
    warp = obj.modifiers.new("Twist", "SIMPLE_DEFORM")
    warp.deform_axis, warp.angle = "X", 1.5
    models.principled(obj.active_material).inputs["Alpha"].default_value = 0.8
    old, before = snapshot(obj), wrong_in_a_plain_export(tmp_path)
    click()
    assert before > 5 and snapshot(obj) == old
    assert any("left unsorted" in line for line in said(capfd))


@pytest.mark.parametrize("build", [props.scattered_bush, props.crossing_curves])
def test_check_sees_instances_and_curves_and_changes_nothing(tmp_path, capfd, build):
    build()
    old = data_names()
    found = check()
    figure = figure_in(said(capfd))
    assert set(found.objects) == {obj.name for obj in bpy.context.scene.objects}
    assert data_names() == old
    assert (
        10
        < figure
        == pytest.approx(
            wrong_in_a_plain_export(tmp_path, export_gn_mesh=build is props.scattered_bush), abs=0.1
        )
    )


def test_curves_beside_instances_are_drawn_once(tmp_path):
    props.crossing_curves()
    curves = len(plain_export(tmp_path / "curves.glb").triangles())
    leaves = 8 * len(props.scattered_bush().data.vertices)
    assert check().costs[0].triangles == curves + leaves
    assert len(export_sorted(tmp_path / "all.glb", twins="NEVER").triangles()) == curves + leaves


def test_the_button_sends_a_scattered_bush_to_the_export(capfd):
    bush = props.scattered_bush()
    old = snapshot(bush)
    click()
    text = " ".join(said(capfd))
    assert snapshot(bush) == old
    assert "only Export Sorted can reach" in text and "Export Sorted to glTF leaves" in text


@pytest.mark.parametrize(
    "action", [check, click, lambda: click(poses="ANIMATION"), lambda: click(poses="CURRENT")]
)
def test_a_pose_that_has_no_keyframes_yet_is_kept(action):
    obj = dress(blended())
    rig(obj)
    armature, keys = obj.find_armature(), obj.data.shape_keys
    bone, key = armature.pose.bones[0], keys.key_blocks[-1]
    lamp = bpy.data.objects.new("Lamp", bpy.data.lights.new("Lamp", "POINT"))
    bpy.context.scene.collection.objects.link(lamp)
    colour = models.principled(obj.active_material).inputs["Roughness"]
    bone["Curl.left"] = 0.0
    bone.keyframe_insert('["Curl.left"]', frame=1)
    animated = (key, "value"), (obj, "location"), (lamp.data, "energy"), (colour, "default_value")
    for owner, name in animated:
        owner.keyframe_insert(name, frame=1)
    bpy.context.scene.frame_set(5, subframe=0.5)
    models.select(obj)
    bone.location, bone.scale, key.value, obj.location.y = (0, 0.2, 0), (1, 2, 1), 0.7, 3
    bone.rotation_quaternion, lamp.data.energy, colour.default_value = (0.8, 0.6, 0, 0), 77, 0.9

    bone["Curl.left"] = 0.5

    def state():
        bpy.context.view_layer.update()
        pose = [row[:] for row in bone.matrix], obj.matrix_world.translation[:], key.value
        others = (
            bone["Curl.left"],
            lamp.data.energy,
            colour.default_value,
            bpy.context.scene.frame_float,
        )
        return *pose, *others, armature.animation_data.action, armature.data.pose_position

    old = state()
    action()
    assert state() == old


def paint_on_the_image(_obj):
    image = bpy.data.images["Skin"]
    image.pixels[3] = 0
    image.update_tag()


@pytest.mark.parametrize(
    "edit",
    [
        lambda obj: setattr(obj, "location", (0, 0, 1)),
        lambda obj: setattr(obj.data.vertices[0], "co", (0, 0, 0)),
        lambda obj: setattr(obj.active_material, "use_backface_culling", True),
        lambda obj: obj.active_material.node_tree.links.clear(),
        lambda obj: obj.modifiers.new("Mirror", "MIRROR"),
        lambda obj: bpy.data.objects.remove(obj),
        lambda obj: bpy.ops.object.make_solid_faces_opaque(),
        lambda obj: setattr(bpy.context.scene.transparency_sort, "engine", "GODOT"),
        paint_on_the_image,
    ],
)
def test_no_figure_outlives_an_edit_but_it_outlives_a_selection(edit):
    head, *others = props.figure()
    found = check()
    bpy.ops.object.transparency_preview(state="RIGHT")
    models.select(*others, head)
    assert current() is found
    edit(head)
    assert current() is None and Latest.previewed is None
    assert not found.source.path.parent.exists()


def test_stopping_at_any_point_before_the_sort_changes_nothing():
    objects = props.figure()
    old = [snapshot(obj) for obj in objects]
    subjects = [Subject(obj, obj.name) for obj in objects]
    steps = 1
    while True:
        Display.has_changed_data = False
        options = Options(auto=True, quality="fast")
        work = sort_by_picture(bpy.context, subjects, Job(options=options, output=None))
        list(zip(range(steps), work, strict=False))
        work.close()
        if Display.has_changed_data:
            break
        assert [snapshot(obj) for obj in objects] == old
        steps *= 3
    assert steps > 9 and materials(objects[1]) == ["Skin", "Skin.solid"]


def join(objects):
    models.select(*objects)
    bpy.ops.object.join()


def remove_unused_slots(_objects):
    bpy.ops.object.material_slot_remove_unused()


def rename_the_image(_objects):
    bpy.data.images["Skin"].name = "Renamed"


@pytest.mark.parametrize("edit", [join, remove_unused_slots, rename_the_image])
def test_restore_gives_solid_faces_back_after_other_edits(edit):
    objects = props.figure()
    click()
    edit(objects)
    bpy.data.batch_remove([mesh for mesh in bpy.data.meshes if not mesh.users])
    restore()
    assert {tuple(materials(obj)) for obj in bpy.data.objects} == {("Skin",)}
    assert bpy.data.materials.keys() == ["Skin"]


def test_an_object_that_is_given_the_opaque_copy_keeps_it():
    props.figure()
    click()
    obj = models.add_object(
        shapes.shells(2, 5), bpy.data.materials["Skin.solid"], models.material()
    )
    obj.data.polygons[0].material_index = 1
    bpy.ops.object.sort_for_transparency(quality="FAST", twins="ALWAYS")
    assert materials(obj) == ["Skin.solid", "Blend"] and is_twin(obj.data).sum() == 1
    assert models.principled(obj.data.materials[0]).inputs["Alpha"].default_value == 1
    restore()
    assert materials(obj) == ["Skin.solid", "Blend"]


def test_an_edited_opaque_copy_is_kept_and_exported(tmp_path, capfd):
    _, left, _ = props.figure()
    click()
    models.principled(bpy.data.materials["Skin.solid"]).inputs["Metallic"].default_value = 0.25
    written = export_sorted(tmp_path / "out.glb").json["materials"]
    assert 0.25 in [own["pbrMetallicRoughness"].get("metallicFactor") for own in written]
    restore()
    assert materials(left) == ["Skin", "Skin.solid"] and left.data.polygons[0].material_index == 1
    assert any("'Skin.solid' was edited" in line for line in said(capfd))


def test_an_edit_to_the_source_is_exported_and_reaches_the_copy_with_the_next_click(tmp_path):
    _, left, _ = props.figure()
    click()
    models.principled(bpy.data.materials["Skin"]).inputs["Metallic"].default_value = 0.25
    assert export_sorted(tmp_path / "out.glb", twins="NEVER").names("materials") == ["Skin"]
    click()
    assert materials(left) == ["Skin", "Skin.solid"]
    assert models.principled(left.data.materials[1]).inputs["Metallic"].default_value == 0.25


def test_the_command_does_the_same_for_a_blend(tmp_path):
    props.figure()
    assert job(save(tmp_path / "in.blend"), "-o", tmp_path / "out.blend", "--auto") == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    assert materials(bpy.data.objects["Left"]) == ["Skin", "Skin.solid"]
    assert job(tmp_path / "in.blend", "-o", tmp_path / "out.blend", "--auto", "--no-solid") == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    assert "Skin.solid" not in bpy.data.materials


def test_a_scene_that_cannot_be_drawn_gets_a_plain_sort_and_a_warning(capfd):
    broken, obj = blended(name="Broken"), blended()
    broken.data.vertices[0].co.x = float("nan")
    click()
    assert is_twin(obj.data).any()
    assert any("plain sort" in line and "Broken" in line for line in said(capfd))


def test_one_click_masks_hard_leaves_and_restore_takes_that_back(tmp_path, capfd):
    obj = props.hard_leaves()
    old = snapshot(obj)
    assert wrong_in_a_plain_export(tmp_path) > 10
    click()
    lines = said(capfd)
    assert current().outcome.looks_right and any("'Leaf.masked'" in line for line in lines)
    assert materials(obj) == ["Leaf", "Leaf.masked"] and not is_twin(obj.data).any()
    (material,) = plain_export(tmp_path / "plain.glb").json["materials"]
    assert material["alphaMode"] == "MASK" and material.get("alphaCutoff", 0.5) == 0.5
    assert material["doubleSided"] and "baseColorTexture" in material["pbrMetallicRoughness"]
    (material,) = export_sorted(tmp_path / "out.glb", mask=True).json["materials"]
    assert (material["name"], material["alphaMode"]) == ("Leaf", "MASK")
    masked = snapshot(obj)
    click()
    assert snapshot(obj) == masked and len(bpy.data.materials) == 2
    bpy.ops.wm.open_mainfile(filepath=str(save(tmp_path / "sorted.blend")))
    restore()
    assert snapshot(bpy.data.objects["Bush"]) == old and bpy.data.materials.keys() == ["Leaf"]


def test_a_decal_that_flickers_gets_no_tick(capfd):
    floor = models.material("Floor")
    models.principled(floor).inputs["Alpha"].default_value = 1
    models.add_object(shapes.moved(shapes.sheets(), 0, 3), floor, name="Floor")
    stain = blended(shapes.sheets(), name="Stain")
    assert not check().objects["Stain"].looks_right and not current().outcome.looks_right
    assert any("flicker" in line for line in said(capfd))
    stain.location.z = 0.01
    assert check().objects["Stain"].looks_right


def test_progress_is_drawn_again_only_when_it_has_changed(monkeypatch):
    monkeypatch.setattr(Display, "progress", 0.5)

    def is_drawn(done, seconds):
        operator = SimpleNamespace(bl_label="Sort", _shown_at=time.monotonic() - seconds)
        operator._text_for = partial(SlicedOperator._text_for, operator)
        operator._text = operator._text_for(0.5)
        return SlicedOperator._is_worth_showing(operator, done)

    assert is_drawn(0.52, 1) and is_drawn(0.502, 60)
    assert not is_drawn(0.5, 60) and not is_drawn(0.5004, 60)
