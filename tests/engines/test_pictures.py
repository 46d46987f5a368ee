"""What three.js, Babylon.js and Godot draw, against a reference that is sorted for each pixel."""

import pytest

import assets
import depth_sorted
from depth_sorted import difference
from engine_tools import node, pictures, tool, view
from gltf_files import built, job

ENGINES = ["three", "babylon", "godot"]
EYES = (6, 1, 2), (-5, 2, -3), (1, 6, 2), (2, -6, -1), (-1, 1, 6), (2, -1, -6)
VIEWS = [view(eye) for eye in EYES]
FLAT = [view(eye, orthographic=True) for eye in EYES]
# One camera goes from +X to the border with +Z, on to +Z, and back to that border.
THERE_AND_BACK = [view(eye) for eye in ((6, 0, 1), (4, 0, 4), (1, 0, 6), (4, 0, 4))]


def sorted_for(engine, folder, make, *options):
    """The input and the output, in a folder of their own."""
    folder = folder / f"{make.__name__}{len(list(folder.iterdir()))}"
    folder.mkdir()
    source, output = built(folder / "in.glb", make), folder / "out.glb"
    target = "godot" if engine == "godot" else "web"
    assert job(source, "-o", output, "--engine", target, *options) == 0
    assert node("validate", output) == []
    return source, output


@pytest.mark.parametrize("engine", ENGINES)
def test_several_materials_among_other_objects(tmp_path, engine):
    source, output = sorted_for(engine, tmp_path, assets.lopsided_among_others)
    merged = sorted_for(engine, tmp_path, assets.lopsided_among_others, "--merge-materials")[1]
    apart, joined = sorted_for(engine, tmp_path, assets.nested_objects, "--join")
    # Not from above or below: Godot draws a bubble before the model, even if it is nearer.
    views = VIEWS if engine != "godot" else [VIEWS[k] for k in (0, 1, 4, 5)]
    tasks = [
        {"file": file, "views": views, "script": script}
        for file, script in (
            (source, False),
            (output, True),
            (merged, False),
            (apart, False),
            (joined, True),
        )
    ]
    drawn = pictures(engine, tasks)
    expected, expected_apart = (depth_sorted.pictures(file, views) for file in (source, apart))
    errors = [difference(picture, expected) for picture in drawn[:3]]
    errors += [difference(picture, expected_apart) for picture in drawn[3:]]
    print(engine, errors)
    assert min(errors[0], errors[3]) > 5
    assert max(errors[1], errors[2], errors[4]) < 1.5


def test_godot_needs_its_script_and_its_priorities_beat_distance(tmp_path):
    source, output = sorted_for("godot", tmp_path, assets.lopsided_among_others)
    views = [VIEWS[0], view((0.1, 7, 0.1))]
    tasks = [{"file": output, "views": views, "script": script} for script in (False, True)]
    without, scripted = pictures("godot", tasks)
    expected = depth_sorted.pictures(source, views)
    assert difference(scripted[0], expected[0]) < 1.5 < 5 < difference(without[0], expected[0])
    assert difference(scripted[1], expected[1]) > 3, "the nearer bubble is drawn too early"


EXTERNAL_MATERIAL = """[gd_resource type="StandardMaterial3D" format=3]
[resource]
render_priority = {priority}
transparency = 1
shading_mode = 0
albedo_color = Color({colour}, 0.5)
"""


def test_godot_keeps_the_link_to_an_external_material_or_says_that_it_cannot(tmp_path, capsys):
    def one_sided(file):
        file.node(*(file.primitive(assets.shell(k), assets.unlit(file, k)) for k in (1, 0)))
        for material in file.json["materials"]:
            material["doubleSided"] = False

    _, output = sorted_for("godot", tmp_path, one_sided)
    cases = (1, "1, 0, 0"), (1, "0, 0, 1"), (0, "0, 0, 1")  # the priority, and the later colour
    tasks = []
    for number, (priority, later) in enumerate(cases):
        link = {"use_external/enabled": True, "use_external/path": f"res://{number}/outer.tres"}
        texts = [EXTERNAL_MATERIAL.format(priority=priority, colour=c) for c in ("1, 0, 0", later)]
        settings = {
            "import": {"_subresources": {"materials": {"M0": link}}},
            "resources": {"outer.tres": texts},
        }
        tasks.append({"file": output, "views": VIEWS[:1], "script": True, **settings})
    unedited, linked, copied = pictures("godot", tasks)
    assert difference(copied, unedited) < 0.1 < 20 < difference(linked, unedited)
    log = capsys.readouterr().err
    assert "has a copy of 'res://2/outer.tres'" in log
    assert "res://1/outer.tres" not in log


def test_merging_and_joining_leave_the_picture_as_it_was(tmp_path):
    files = [
        sorted_for("three", tmp_path, make, *options)[1]
        for make in (assets.textured, assets.dressed_rig)
        for options in (["--join"], ["--join", "--merge-materials"])
    ]
    drawn = pictures("three", [{"file": file, "views": VIEWS} for file in files])
    assert difference(drawn[1], drawn[0]) < 1
    assert difference(drawn[3], drawn[2]) < 1
    assert difference(drawn[3], drawn[0]) > 10


@pytest.mark.parametrize("engine", ENGINES)
def test_view_orders_come_closer_to_the_reference(tmp_path, engine):
    tree, turned, skinned, grove = (
        sorted_for(engine, tmp_path, make, "--view-orders")
        for make in (assets.tree, assets.turned_tree, assets.skinned_tree, assets.grove)
    )
    level = [VIEWS[k] for k in (0, 1, 4, 5)]
    cases = {
        "plain": (tree[0], {"file": tree[1], "views": VIEWS}),
        "orthographic": (turned[0], {"file": turned[1], "views": FLAT}),
        "skinned": (turned[0], {"file": skinned[1], "views": VIEWS}),
        "skinned copy": (turned[0], {"file": skinned[1], "views": VIEWS, "copy": True}),
        "shared and mirrored": (grove[0], {"file": grove[1], "views": level}),
    }
    tasks = [{**task, "script": script} for _, task in cases.values() for script in (False, True)]
    *drawn, walk = pictures(
        engine, [*tasks, {"file": tree[1], "views": THERE_AND_BACK, "script": True}]
    )
    for k, (name, (source, task)) in enumerate(cases.items()):
        expected = depth_sorted.pictures(source, task["views"])
        without, scripted = (difference(picture, expected) for picture in drawn[2 * k : 2 * k + 2])
        print(engine, name, without, scripted)
        assert scripted < 0.7 * without, name
    assert difference(walk[1], walk[3]) > 0.05, "at a border, the order that it had stays"


def test_godot_scales_view_orders_with_the_import(tmp_path):
    def small(file):
        file.node(assets.leaves(file), scale=[0.5] * 3)

    source, output = sorted_for("godot", tmp_path, assets.tree, "--view-orders")
    task = {"file": output, "views": VIEWS, "import": {"nodes/root_scale": 0.5}}
    drawn = pictures("godot", [{**task, "script": script} for script in (False, True)])
    expected = depth_sorted.pictures(built(tmp_path / "small.glb", small), VIEWS)
    assert difference(drawn[1], expected) < 0.7 * difference(drawn[0], expected)


@pytest.mark.parametrize("packer", ["draco", "meshopt"])
def test_view_orders_work_with_compression(tmp_path, packer):
    source, packed, output = (tmp_path / f"{name}.glb" for name in ("in", "packed", "out"))
    tool("gltf-transform", packer, built(source, assets.tree), packed)
    assert job(packed, "-o", output, "--view-orders") == 0
    assert node("validate", output) == []
    drawn = pictures("three", [{"file": output, "views": VIEWS, "script": s} for s in (0, 1)])
    expected = depth_sorted.pictures(source, VIEWS)
    assert difference(drawn[1], expected) < 0.7 * difference(drawn[0], expected)
