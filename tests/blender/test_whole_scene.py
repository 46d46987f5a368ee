"""Several objects at once, and the settings that each of them remembers."""

import json

import bpy
import pytest

import models
import scenes
import shapes
import written
from transparency_sort.operators.mesh import stored
from transparency_sort.pipeline.processes.pool import Pool
from transparency_sort.sorting.planning import outputs
from transparency_sort.sorting.work import Cores

CROSSING = shapes.cards(30, 0.5)


def panel():
    return bpy.context.window_manager.transparency_sort_options


@pytest.fixture
def by_hand(scene):
    """Without a window, Blender skips `invoke`; these are the properties that it would pass."""
    scene.transparency_sort.quality = "FAST"

    def press(**changes):
        shown = {name: getattr(panel(), name) for name in ("quality", "cut", "cut_budget", "views")}
        assert bpy.ops.object.sort_for_transparency(by_hand=True, **shown | changes) == {"FINISHED"}

    return press


def test_sort_all_needs_no_mesh_to_be_active_and_leaves_opaque_ones(scene):
    glass, leaves = scenes.blended(name="Glass"), scenes.blended(CROSSING, name="Leaves")
    trunk = models.add_object(shapes.ball(), models.material("Bark", 1), name="Trunk")
    scene.collection.objects.link(empty := bpy.data.objects.new("Empty", None))
    models.select(empty)
    assert bpy.ops.scene.sort_for_transparency(quality="FAST") == {"FINISHED"}
    assert [stored.is_sorted(obj.data) for obj in (glass, leaves, trunk)] == [True, True, False]


def test_the_button_leaves_an_active_opaque_mesh_and_a_script_does_not(scene, by_hand):
    leaves = scenes.blended(CROSSING)
    trunk = models.add_object(shapes.ball(), models.material("Bark", 1))
    models.select(trunk, leaves)
    by_hand()
    assert [stored.is_sorted(obj.data) for obj in (leaves, trunk)] == [True, False]
    scenes.sort()
    assert stored.is_sorted(trunk.data)


def test_an_object_remembers_for_the_panel_a_new_sort_an_export_and_the_job(
    scene, by_hand, tmp_path
):
    other, tuned = scenes.blended(CROSSING, name="Other"), scenes.blended(CROSSING, name="Tuned")
    by_hand(cut=True, cut_budget=100)
    faces = len(tuned.data.polygons)
    assert faces > 60 and (panel().cut, panel().cut_budget) == (True, 100)
    models.select(other, tuned)
    assert not panel().cut
    by_hand()
    assert [len(obj.data.polygons) for obj in (other, tuned)] == [60, faces]

    def triangles(file):
        return [
            sum(len(p.triangles) for p in file.blended if p.node == n) for n in ("Other", "Tuned")
        ]

    plain, cut = triangles(scenes.export_sorted(tmp_path / "a.glb"))
    assert plain == 120 < cut
    assert triangles(scenes.export_sorted(tmp_path / "b.glb", cut=False)) == [120, 120]
    blend = scenes.save(tmp_path / "scene.blend")
    for flags, expected in ([], [120, cut]), (["--no-cut"], [120, 120]):
        assert scenes.job(blend, "-o", tmp_path / "c.glb", *flags) == 0
        assert triangles(written.Gltf(tmp_path / "c.glb")) == expected


def test_the_panel_edits_a_sorted_object_and_otherwise_the_scene(scene, by_hand):
    fresh, done = scenes.blended(), scenes.blended()
    by_hand()
    panel().views = "ABOVE"
    assert (panel().views, scene.transparency_sort.views) == ("ABOVE", "ALL")
    models.select(fresh)
    assert panel().views == "ALL"
    panel().cut = True
    assert scene.transparency_sort.cut
    models.select(done)
    assert (panel().views, panel().cut) == ("ABOVE", False)


def test_before_is_always_the_unsorted_mesh_and_cutting_adds_no_conflicts(scene):
    obj = scenes.blended(CROSSING)
    first, again, cut = (scenes.sort_and_report(obj, cut=cut) for cut in (False, False, True))
    assert first.before == again.before == cut.before
    assert cut.added_faces and cut.after.conflicting_pairs < cut.before.conflicting_pairs
    assert (first.triangles_before, first.triangles) == (60, 120)
    record = stored.read_record(obj.data)
    assert record.triangles == [60, len(obj.data.loop_triangles)]


def test_the_panel_says_why_error_is_left_and_names_no_untried_remedy(scene):
    crossing, shells = scenes.blended(CROSSING), scenes.blended()
    assert scenes.sort_and_report(crossing).advice == scenes.sort_and_report(shells).advice == []
    (finding,) = stored.read_record(crossing.data).advice
    assert "between faces that cross" in finding and "Cut Faces" not in finding
    assert stored.read_record(shells.data).advice == []


def test_settings_from_a_newer_release_are_read_as_far_as_they_are_known(scene):
    obj = scenes.blended()
    obj["transparency_sort_options"] = json.dumps({"format": 9, "quality": "vast", "cut": True})
    assert (panel().quality, panel().cut) == ("BALANCED", True)


def test_copies_of_a_mesh_get_one_order_wherever_they_stand(scene):
    first = scenes.blended(CROSSING)
    second = models.add_object(CROSSING, first.data.materials[0])
    second.location, second.rotation_euler = (9, 0, 0), (1, 2, 3)
    models.select(first, second)
    scenes.sort()
    assert scenes.faces(first.data) == scenes.faces(second.data)
    assert len(second.data.polygons) == 60


def test_a_helper_process_plans_many_small_meshes(scene, monkeypatch):
    objects = [scenes.blended(shapes.moved(shapes.sheets(3), scale=k + 1)) for k in range(8)]
    models.select(*objects)
    monkeypatch.setattr(Cores, "count", 2)
    take = Pool.take  # the helper gets them all, for as long as it lives
    monkeypatch.setattr(Pool, "take", lambda pool: None if pool.has_children else take(pool))
    monkeypatch.setattr(outputs, "plan_sort", None)
    scenes.sort()
    assert [stored.read_record(obj.data).after["blend_error"] for obj in objects] == [0] * 8
