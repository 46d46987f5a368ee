"""The extension TSORT_view_orders, as a viewer would read it."""

import numpy as np
import pytest

import assets
import reference
import written
from gltf_files import assert_no_dead_data, built, job, report_of

NAME = "TSORT_view_orders"


def sorted_file(folder, make, *options):
    source, output = built(folder / "in.glb", make), folder / "out.glb"
    report = report_of(folder, source, "-o", output, "--view-orders", *options)
    return written.Gltf(output), report["objects"][0]


def extension_of(primitive):
    return primitive.entry.get("extensions", {}).get(NAME)


@pytest.mark.parametrize("options", [[], ["--cut"], ["--protect-order"]])
def test_each_order_has_the_same_triangles_and_suits_its_side(tmp_path, options):
    file, report = sorted_file(tmp_path, assets.tree, *options)
    assert job(tmp_path / "in.glb", "-o", tmp_path / "plain.glb", *options) == 0
    assert np.array_equal(file.triangles(), written.Gltf(tmp_path / "plain.glb").triangles())
    assert NAME in file.json["extensionsUsed"] and "extensionsRequired" not in file.json
    (primitive,) = file.blended
    entry, points = extension_of(primitive), file.array(primitive.entry["attributes"]["POSITION"])
    errors = []
    for direction, accessor in zip(entry["directions"], entry["indices"], strict=True):
        order = file.array(accessor).reshape(-1, 3)
        assert sorted(order.tolist()) == sorted(primitive.indices.tolist())
        eye = np.add(entry["center"], 4 * np.array(direction))
        errors.append(
            [
                reference.score(points[o], eye=eye, rays=500).error
                for o in (primitive.indices, order)
            ]
        )
    all_round, own = np.mean(errors, axis=0)
    assert own < 0.6 * all_round
    assert report["view_order_error"] < 0.6 * report["after"]["blend_error"]
    added = (tmp_path / "out.glb").stat().st_size - (tmp_path / "plain.glb").stat().st_size
    assert 0 < added - report["view_order_bytes"] < 2000
    assert_no_dead_data(file)


def test_checking_measures_them_and_sorting_again_replaces_them(tmp_path):
    _, report = sorted_file(tmp_path, assets.grove)
    output = tmp_path / "out.glb"
    checked = report_of(tmp_path, output, "--check")["objects"][0]
    assert checked["view_order_error"] == report["view_order_error"] is not None
    for options in ["--view-orders"], []:
        assert job(output, "-o", output, *options) == 0
        file = written.Gltf(output)
        assert any(map(extension_of, file.blended)) == (NAME in str(file.json)) == bool(options)
        assert_no_dead_data(file)


def test_nothing_is_stored_for_no_gain_or_for_unseen_sides(tmp_path):
    file, report = sorted_file(tmp_path, assets.nested)
    assert NAME not in str(file.json) and report["view_order_bytes"] == 0
    assert not list(tmp_path.glob("*.js"))
    file, _ = sorted_file(tmp_path, assets.tree, "--views", "above")
    assert min(up for _, up, _ in extension_of(file.blended[0])["directions"]) > 0
    assert len(list(tmp_path.glob("*.js"))) == 2


def test_layers_hold_in_every_order(tmp_path):
    def make(file):
        on_top = file.accessor(np.arange(280) < 40)
        file.node(assets.leaves(file, _TRANSPARENCY_SORT_LAYER=on_top))

    file, _ = sorted_file(tmp_path, make)
    (primitive,) = file.blended
    layer = file.array(primitive.entry["attributes"]["_TRANSPARENCY_SORT_LAYER"])[:, 0]
    for accessor in extension_of(primitive)["indices"]:
        assert layer[file.array(accessor)[::3, 0]].tolist() == [0] * 240 + [1] * 40
