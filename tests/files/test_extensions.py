"""A change is made only where all that refers to the thing is understood."""

import numpy as np
import pytest

import extended
import written
from gltf_files import Builder, built, report_of, sides_drawn

EVERY_REMEDY = "--join", "--merge-materials", "--solid", "--depth-pass", "--cut", "--protect-order"
OPTIONS = pytest.mark.parametrize("options", [(), EVERY_REMEDY, ("--auto",)], ids=len)


def sort(folder, base, case, *options):
    """Return the input, the output, and the report as text."""

    def make(file):
        base(file)
        case[1](file)

    source = built(folder / "in.glb", make)
    report = report_of(folder, source, "-o", folder / "out.glb", *options)
    return written.Gltf(source), written.Gltf(folder / "out.glb"), str(report)


def shown(file, name):
    return [primitive for primitive in file.primitives if primitive.node == name]


def triangle_count(file, name):
    return sum(len(primitive.indices) for primitive in shown(file, name))


def sort_restricted(folder, case, options):
    """Assert that the model's vertices keep their numbers, and that the report names the cause.

    Return its triangles before and after.
    """
    base = extended.model_and_bystander
    before, after, report = sort(folder, base, case, "--twins", "always", *options)
    assert case[0] in report
    (old,), (new,) = shown(before, "Model"), shown(after, "Model")
    assert new.material == old.material
    assert new.entry.get("extensions") == old.entry.get("extensions")
    for name, index in old.entry["attributes"].items():
        assert new.entry["attributes"][name] == index
        assert np.array_equal(after.array(index), before.array(index))
    assert after.json.get("extensions") == before.json.get("extensions")
    assert triangle_count(after, "Bystander") > triangle_count(before, "Bystander")
    return old.indices.tolist(), new.indices.tolist()


@OPTIONS
@pytest.mark.parametrize("name", extended.LEFT_ALONE)
def test_what_may_name_triangles_keeps_them_in_place(tmp_path, name, options):
    old, new = sort_restricted(tmp_path, extended.LEFT_ALONE[name], options)
    assert new == old


@OPTIONS
@pytest.mark.parametrize("name", extended.ORDER_ONLY)
def test_what_may_name_vertices_allows_a_new_order_alone(tmp_path, name, options):
    old, new = sort_restricted(tmp_path, extended.ORDER_ONLY[name], options)
    assert new != old
    assert sorted(new) == sorted(old)


@pytest.mark.parametrize("name", extended.SORTED_IN_FULL)
def test_what_names_no_geometry_blocks_no_twins(tmp_path, name):
    before, after, _ = sort(tmp_path, extended.model_and_bystander, extended.SORTED_IN_FULL[name])
    assert triangle_count(after, "Model") == 2 * triangle_count(before, "Model")


def test_an_outline_still_names_the_same_edges(tmp_path):
    def edges(file):
        entry = shown(file, "Model")[0].entry
        ends = file.array(entry["extensions"]["CESIUM_primitive_outline"]["indices"])
        return file.array(entry["attributes"]["POSITION"])[ends].tolist()

    before, after, _ = sort(
        tmp_path, extended.model_and_bystander, extended.ORDER_ONLY["an outline"]
    )
    assert edges(after) == edges(before)


@pytest.mark.parametrize("name", extended.KEEPING_APART)
def test_only_what_is_shown_and_moved_together_is_joined(tmp_path, name):
    case = extended.KEEPING_APART[name]
    before, after, report = sort(tmp_path, extended.three_shells, case, "--join")
    assert {primitive.material["name"] for primitive in shown(after, "Shell 2")} == {"M2"}
    others = {
        primitive.node for primitive in after.primitives if primitive.material["name"] != "M2"
    }
    assert others in ({"Shell 0"}, {"Shell 1"})
    assert "not joined" in report
    if name == "a collision shape":
        mesh = after.json["extensions"][case[0]]["shapes"][0]["convex"]["mesh"]
        assert mesh == after.json["nodes"][2]["mesh"]
    old, new = (file.json["meshes"][file.json["nodes"][2]["mesh"]] for file in (before, after))
    assert sides_drawn(after, new)[0] == sides_drawn(before, old)[0]


def test_without_any_of_those_all_three_are_joined(tmp_path):
    _, after, _ = sort(tmp_path, extended.three_shells, ("", lambda file: None), "--join")
    assert len({primitive.node for primitive in after.primitives}) == 1


def test_levels_of_detail_are_sorted_each_by_itself(tmp_path):
    file = Builder()
    for level in range(3):
        file.node(file.primitive(), name=f"Level {level}", root=level == 0)
    extended.extend(file, file.json["nodes"][0], "MSFT_lod", {"ids": [1, 2]})
    source = file.write(tmp_path / "in.glb")
    report_of(tmp_path, source, "-o", tmp_path / "out.glb", "--join")
    before, after = written.Gltf(source), written.Gltf(tmp_path / "out.glb")
    assert after.json["nodes"] == before.json["nodes"]
    for old, new in zip(before.json["meshes"], after.json["meshes"], strict=True):
        assert sides_drawn(after, new)[0] == sides_drawn(before, old)[0]
    assert not any(material.get("doubleSided") for material in after.json["materials"])
