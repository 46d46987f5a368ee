"""Each thing is looked at from close up, inside its room, and in motion."""

import json
from functools import partial

import numpy as np
import pytest
from PIL import Image

import places
import shapes
import written
from assets import unlit
from gltf_files import built, job, report_of, sorted_file
from places import animate, inward, ornament, ornament_primitive, solid
from solid_assets import figure
from transparency_sort.picture import judge
from transparency_sort.pipeline.job import Job
from transparency_sort.pipeline.options import Options
from transparency_sort.pipeline.sort_file import sort_file
from transparency_sort.pipeline.steps import snapshots
from transparency_sort.sorting.work import run_to_end


def checked(folder, make, *options):
    return report_of(folder, built(folder / "in.glb", make), "--check", *options)["files"][0]


def outcome_of(folder, make):
    source = built(folder / "in.glb", make)
    return run_to_end(sort_file(source, Job(options=Options(engine="three"), output=None)))


def in_one_mesh(file):
    file.node(ornament_primitive(file), places.lake(file), name="Ornament")


def in_one_primitive(file):
    lake = shapes.moved(shapes.sheets(), (250, 0, -1), 200)
    shape = shapes.joined(places.nested_boxes(), lake)
    file.node(ornament_primitive(file, shape), name="Ornament")


def afloat(file):
    ornament(file)
    file.node(places.lake(file, at=(0, 0, -1.01)), name="Lake")


def in_a_greenhouse(file):
    ornament(file)
    glass = shapes.moved(shapes.box(), scale=12)
    file.node(file.primitive(glass, unlit(file, 4)), name="Greenhouse")


@pytest.mark.parametrize(
    "make", [places.by_a_lake, in_one_mesh, in_one_primitive, afloat, in_a_greenhouse]
)
def test_a_small_object_counts_as_much_in_a_level_as_alone(tmp_path, make):
    alone = checked(tmp_path, ornament)["after"]["visible_error"]
    figures = checked(tmp_path, make)["after"]
    assert alone > 40 and figures["visible_error"] == pytest.approx(alone, rel=0.15)
    assert (figures["worst_object"], figures["worst_pose"]) == ("Ornament", "rest")


@pytest.mark.parametrize("make", [in_one_mesh, in_one_primitive])
@pytest.mark.parametrize("options", [[], ["--cut"], ["--view-orders"], ["--engine", "godot"]])
def test_a_plain_sort_mends_a_small_piece_of_a_large_mesh(tmp_path, make, options):
    _, file, _ = sorted_file(tmp_path, make, *options)
    assert file["before"]["visible_error"] > 40 and file["after"]["visible_error"] < 0.1
    assert file["before"]["blend_error"] > 5


@pytest.mark.parametrize("make", [places.by_a_lake, in_one_mesh, places.in_a_room, places.growing])
def test_auto_mends_it_as_it_would_alone(tmp_path, make):
    _, file, entries = sorted_file(tmp_path, make, "--auto")
    assert file["before"]["visible_error"] > 40 and file["after"]["visible_error"] < 0.1
    assert sum(entry["twins"] for entry in entries) <= 36, "a lake gets none"
    assert file["not_judged"] == []


def test_the_gate_the_console_and_the_sheet_name_the_worst_object(tmp_path, capsys):
    source = built(tmp_path / "in.glb", places.by_a_lake)
    assert job(source, "--check", "--max-visible", 5, "--picture", tmp_path / "sheet.png") == 1
    said = capsys.readouterr().out
    assert "The worst is 'Ornament'." in said and "visible error: 'Ornament' has" in said
    assert "'Lake' has" not in said
    # Below the title and two captions, the last picture of the first row marks the wrong pixels.
    marks = np.asarray(Image.open(tmp_path / "sheet.png").convert("RGB"), int)[78:462, -385:-1]
    assert (marks[..., 0] - marks[..., 2] > 200).mean() > 0.3


def test_the_pieces_of_one_object_are_not_looked_at_alone(tmp_path):
    def figure(file):
        skin = file.material("Skin", (1, 0.8, 0.6, 1))
        file.node(file.primitive(shapes.ball(1), skin), name="Head")
        file.node(file.primitive(shapes.moved(shapes.ball(0.7), (0, 0, -1.5)), skin), name="Body")
        for x in -0.3, 0.3:
            eye = shapes.moved(shapes.ball(0.08, 4), (x, -0.9, 0))
            file.node(file.primitive(eye, unlit(file, 2)), name=f"Eye {x}")

    assert len(outcome_of(tmp_path, figure).picture.series) == 1


def repeats(file, count=30):
    ornament(file)
    for k in range(1, count):
        turn = [0, np.sin(k), 0, np.cos(k)]
        place = {"translation": [20 * k, 0, 0], "rotation": turn, "scale": [1 + k / 30] * 3}
        file.node(name=f"Copy {k}", mesh=0, **place)


def test_repeats_share_one_look_and_all_are_mended(tmp_path):
    assert len(outcome_of(tmp_path, repeats).picture.series) == 2, "one of them, and the whole"

    def own_meshes(file):
        for k in range(5):
            ornament(file, name=f"Copy {k}", translation=[20 * k, 0, 0])

    assert len(outcome_of(tmp_path, own_meshes).picture.series) == 2
    _, file, entries = sorted_file(tmp_path, own_meshes, "--auto")
    assert [entry["twins"] for entry in entries] == [36] * 5 and not file["not_judged"]


def test_a_copy_in_another_order_is_no_repeat(tmp_path):
    def make(file):
        points, faces = places.nested_boxes()
        for k, (name, own) in enumerate((("Right", faces[::-1]), ("Wrong", faces))):
            entry = ornament_primitive(file, (points, own), doubleSided=False)
            file.node(entry, name=name, translation=[30 * k, 0, 0])

    assert checked(tmp_path, make)["after"]["worst_object"] == "Wrong"


def test_things_beyond_the_limit_are_sorted_and_named(tmp_path, monkeypatch):
    def make(file):
        for k in range(3):
            shape = shapes.moved(places.nested_boxes(), scale=(1, 1, 1 + k / 2))
            file.node(ornament_primitive(file, shape), name=f"O{k}", translation=[30 * k, 0, 0])

    monkeypatch.setattr(snapshots, "_MOST_THINGS", 2)
    _, file, entries = sorted_file(tmp_path, make, "--auto")
    assert len(file["not_judged"]) == 1 and all(e["after"]["blend_error"] < 1 for e in entries)


def filling_a_room(file, faces_inward, half_width=3.0):
    """The boxes reach nearly to the walls, so no camera can step back from them."""
    ornament(file, scale=0.6 * half_width)
    walls = shapes.moved(shapes.box(), scale=half_width)
    solid(file, inward(walls) if faces_inward else walls, two_sided=not faces_inward)


@pytest.mark.parametrize(
    "make",
    [
        partial(places.in_a_room, half_width=3),
        partial(places.in_a_room, half_width=3, faces_inward=True),
        partial(filling_a_room, faces_inward=False),
        partial(filling_a_room, faces_inward=True, half_width=300),
    ],
)
def test_cameras_stand_inside_a_room(tmp_path, make):
    outcome = outcome_of(tmp_path, make)
    (series,) = outcome.picture.series
    centre, radius = outcome.snapshots[0].frame
    walls = written.Gltf(tmp_path / "in.glb").primitives[-1].triangles.max()
    eyes = np.array([centre + radius * shot.camera.eye for shot in series.shots])
    assert (np.abs(eyes).max(axis=1) < walls).sum() >= 8
    assert series.stages[0].visible_error > 30 and not outcome.not_judged


def shut_in(file, shape, scale, two_sided=True):
    ornament(file, scale, name="Teeth")
    solid(file, shape, "Head", two_sided)


@pytest.mark.parametrize(
    "make",
    [
        *(partial(shut_in, shape=shapes.ball(0.12), scale=own) for own in (0.005, 0.024, 0.05)),
        partial(shut_in, shape=shapes.ball(12), scale=2),  # in centimetres
        partial(shut_in, shape=shapes.moved(shapes.box(), scale=0.3), scale=0.03),
        partial(shut_in, shape=shapes.moved(shapes.box(), scale=3), scale=0.3, two_sided=False),
    ],
)
def test_what_is_shut_in_a_solid_is_sorted_for_nothing_and_not_called_right(tmp_path, capsys, make):
    _, file, (entry,) = sorted_file(tmp_path, make, "--auto")
    assert file["remedies"] == ["order"] and entry["triangles"] == entry["triangles_before"]
    assert entry["after"]["blend_error"] < entry["before"]["blend_error"]
    said = capsys.readouterr().out
    assert file["not_judged"] == ["Teeth"] and "Not judged: Teeth" in said
    assert "look wrong" not in said and "looked wrong" not in said


def test_an_object_of_another_scene_gets_a_plain_sort(tmp_path):
    def make(file):
        file.node(places.lake(file), name="Lake")
        file.add("scenes", nodes=[ornament(file, root=False)])

    _, file, (_, entry) = sorted_file(tmp_path, make, "--auto")
    assert file["not_judged"] == ["Ornament"] and entry["after"]["blend_error"] < 1


def under_a_lid(file):
    ornament(file, 0.03)
    lid = solid(file, shapes.ball(0.12), "Lid")
    animate(file, lid, "translation", [[0, 0, 0], [0, 1, 0]], "Open")


def on_a_bone(file):
    """A joint that has no size at rest."""
    entry = ornament_primitive(file)
    first = np.tile([1, 0, 0, 0], (24, 1))
    entry["attributes"] |= {
        "JOINTS_0": file.accessor(0 * first, "u1"),
        "WEIGHTS_0": file.accessor(first),
    }
    bone = file.node(name="Bone", scale=[0, 0, 0])
    file.node(entry, name="Ornament", skin=file.add("skins", joints=[bone]))
    animate(file, bone, "translation", [[0, 0, 0], [1, 0, 0]], "Idle")
    animate(file, bone, "scale", [[0, 0, 0], [1, 1, 1]], "Cast")


@pytest.mark.parametrize(
    ("make", "clip"),
    [
        (places.growing, "Grow"),
        (places.nesting, "Nest"),
        (under_a_lid, "Open"),
        (on_a_bone, "Cast"),
    ],
)
def test_animations_are_judged_unless_a_pose_is_given(tmp_path, capsys, make, clip):
    moving = checked(tmp_path, make)["after"]
    assert moving["visible_error"] > 30 and moving["worst_pose"].startswith(f"{clip} at ")
    assert f"'Ornament' in '{moving['worst_pose']}'" in capsys.readouterr().out
    assert checked(tmp_path, make, "--poses", "rest")["after"]["visible_error"] < 15


def stacking(file):
    """Three sheets lie side by side at rest. A morph target stacks them, the first on top."""
    square = shapes.sheets()
    points, faces = shapes.joined(*(shapes.moved(square, (2.1 * k, 0, 0)) for k in range(3)))
    moves = np.repeat([[-2.1 * k, -0.2 * k, 0] for k in range(3)], 4, axis=0)  # Y is up
    colours = file.accessor(np.repeat(np.eye(3), 4, axis=0))
    entry = file.primitive((points, faces), file.material(doubleSided=False), COLOR_0=colours)
    entry["targets"] = [{"POSITION": file.accessor(moves, bounds=True)}]
    animate(file, file.node(entry, name="Cards"), "weights", [0, 1, 1], "Stack")


def test_auto_learns_from_the_frames_where_the_rest_pose_tells_nothing(tmp_path):
    _, file, (entry,) = sorted_file(tmp_path, stacking, "--auto")
    assert "motion" in file["remedies"] and entry["pose"] == "animation"
    assert file["before"]["visible_error"] > 30 and file["after"]["visible_error"] < 0.1
    assert sorted_file(tmp_path, stacking, "--auto", "--poses", "rest")[1]["remedies"] == []


def test_a_beat_is_seen_at_its_far_end_however_often_it_repeats(tmp_path):
    def make(file):
        places.nesting(file)
        file.json["animations"] = []
        animate(file, 0, "weights", [0, 1] * 12 + [0])

    assert checked(tmp_path, make)["after"]["visible_error"] > 30


def test_a_damaged_animation_leaves_the_rest_pose_to_judge(tmp_path):
    def make(file):
        animate(file, ornament(file), "scale", [[1, 1, 1]] * 2)
        file.json["animations"][0]["samplers"][0]["output"] = file.accessor([[1, 1, 1]] * 3)

    file = checked(tmp_path, make)
    assert file["is_estimate"] and file["after"]["visible_error"] > 40


def pond(file):
    """One-sided leaves cannot tell from which side a stack of double-sided sheets is seen."""
    shape = shapes.sheets(3, height=0.2)
    colours = np.repeat(np.eye(3), 4, axis=0)
    material = file.material("Pond", **places.UNLIT)
    file.node(file.primitive(shape, material, COLOR_0=file.accessor(colours)), name="Pond")


def test_the_tip_for_views_from_above_is_measured(tmp_path):
    options = "--engine", "unity", "--twins", "never"
    (tip,) = (own for own in checked(tmp_path, pond, *options)["advice"] if "below" in own)
    assert "--views above. Then 0.0% of" in tip
    assert checked(tmp_path, pond, *options, "--views", "above")["after"]["visible_error"] == 0
    assert not checked(tmp_path, pond, *options, "--views", "all")["advice"]
    assert not checked(tmp_path, ornament, *options)["advice"], "it is as wrong from above"


def test_hard_patches_do_not_pay_for_a_few_points(tmp_path):
    def globe(file):
        """The haze is drawn before the clouds in it, of which some faces are solid."""
        file.node(file.primitive(shapes.ball(1.1), file.material("Haze", (0.3, 0.5, 1, 0.3))))
        clouds = shapes.ball(1.03, 16)
        x, y, z = clouds[0].T
        alpha = (0.7 + 0.6 * np.sin(4 * x) * np.sin(4 * y + 1) + 0 * z).clip(0.3, 1)
        colours = file.accessor(np.column_stack([np.ones((len(alpha), 3)), alpha]))
        entry = file.primitive(clouds, file.material("Clouds", (1, 1, 1, 1)), COLOR_0=colours)
        file.node(entry, name="Clouds")
        solid(file, shapes.ball(1), "Earth")

    options = "--engine", "three", "--no-join"
    _, named, _ = sorted_file(tmp_path, globe, "--solid", *options)
    assert named["after"]["visible_error"] < 0.9 * named["before"]["visible_error"]
    assert "solid" not in sorted_file(tmp_path, globe, "--auto", *options)[1]["remedies"]


def test_a_trial_draws_again_only_what_it_has_changed(tmp_path, monkeypatch):
    drawn = []
    measure = judge.Reference.measure

    def counting(self, shots, *rest):
        drawn.append(len(shots[0].scenes[-1].call))
        return measure(self, shots, *rest)

    def make(file):
        ornament(file)
        file.node(file.primitive(shapes.moved(shapes.sheets(cells=5), (60, 0, 0))), name="Far")

    monkeypatch.setattr(judge.Reference, "measure", counting)
    sorted_file(tmp_path, make, "--auto")
    assert drawn.count(50) == 3, "once for the search, and before and after for the report"
    assert json.loads((tmp_path / "report.json").read_text())["files"][0]["remedies"]


def test_a_tip_in_a_level_names_the_object_that_it_helps(tmp_path):
    def level(file):
        figure(file)
        crossed = shapes.moved(shapes.cards(60, 0.8), (50, 0, 0))
        file.node(ornament_primitive(file, crossed, "Thicket"), name="Thicket")

    _, file, _ = sorted_file(tmp_path, level)
    (tip,) = file["advice"]
    assert file["after"]["worst_object"] == "Thicket" and file["after"]["visible_error"] > 40
    assert tip.startswith("With --solid, 0.0% of the pixels would look wrong on 'Figure' (now ")
