"""What saves time and memory in a large scene changes nothing in its result."""

from collections import Counter

import numpy as np
import pytest

import shapes
from gltf_files import built, job, report_of
from places import nested_boxes, ornament_primitive
from solid_assets import figure
from transparency_sort.formats import image_decoders, images
from transparency_sort.picture import textures
from transparency_sort.picture.judge import Judge
from transparency_sort.pipeline.search import crowds
from transparency_sort.sorting.algorithms import measured
from transparency_sort.sorting.planning import planner
from transparency_sort.sorting.work import Cores

THINGS = 18


def in_a_row(file, shape_of):
    """Different things, each with its own copy of one material."""
    for k in range(THINGS):
        shape = shapes.moved(shape_of(k), scale=(1, 1 + k / 30, 1))
        entry = ornament_primitive(file, shape, name=f"Glass.{k:03}")
        file.node(entry, name=f"Thing {k}", translation=[20 * (k + 1), 0, 0])


def ornaments_and_a_figure(file):
    figure(file)
    in_a_row(file, lambda k: nested_boxes())


def of_two_minds(file):
    """Cards that cross gain by a split, and stacks of them are right once they have twins."""
    stack = shapes.shuffled(shapes.sheets(4))
    in_a_row(file, lambda k: shapes.cards(4, 0.9, seed=k) if k % 2 else stack)


@pytest.fixture
def subjects_drawn(monkeypatch):
    """The number of subjects in each trial's picture."""
    counts, picture = [], Judge.picture

    def counting(self, result=None, is_trial=False, **rest):
        found = yield from picture(self, result, is_trial, **rest)
        if result and is_trial:
            counts.append(len(found.subjects))
        return found

    monkeypatch.setattr(Judge, "picture", counting)
    return counts


def with_and_without_crowds(folder, make, monkeypatch, subjects_drawn):
    source, options = built(folder / "in.glb", make), ("--auto", "--quality", "fast", "--no-cut")
    (report,) = report_of(folder, source, "-o", folder / "sampled.glb", *options)["files"]
    counts = list(subjects_drawn)
    monkeypatch.setattr(crowds, "_FEWEST_THINGS", 1_000)
    assert job(source, "-o", folder / "whole.glb", *options) == 0
    assert (folder / "sampled.glb").read_bytes() == (folder / "whole.glb").read_bytes()
    return report, counts


def test_a_sample_stands_for_a_crowd_but_not_for_a_stranger(tmp_path, monkeypatch, subjects_drawn):
    make = ornaments_and_a_figure
    report, counts = with_and_without_crowds(tmp_path, make, monkeypatch, subjects_drawn)
    assert set(counts) == {6 + 1 + 1}, "the sample, the figure and the whole"
    assert {"order", "solid"} <= set(report["remedies"]) and not report["not_judged"]
    assert report["before"]["visible_error"] > 20 and report["after"]["visible_error"] < 0.5


def test_a_crowd_that_disagrees_is_searched_thing_by_thing(tmp_path, monkeypatch, subjects_drawn):
    _, counts = with_and_without_crowds(tmp_path, of_two_minds, monkeypatch, subjects_drawn)
    assert (counts[0], counts[-1]) == (6 + 1, THINGS + 1)


def test_cuts_that_gain_nothing_on_a_sample_are_planned_for_no_others(tmp_path, monkeypatch):
    planned = []

    def in_vain(task):
        planned.append(task)
        return None, (yield from measured.order(task))

    def bushes(file):
        in_a_row(file, lambda k: shapes.cards(30, 0.7, seed=k))

    monkeypatch.setattr(planner, "cut_costly", in_vain)
    monkeypatch.setattr(Cores, "count", 1)
    options = "--auto", "--quality", "fast", "--no-split", "--views", "all"
    assert job(built(tmp_path / "in.glb", bushes), "-o", tmp_path / "out.glb", *options) == 0
    assert len(planned) == 6


def plants(file):
    uv = file.accessor(np.tile([(0, 0), (1, 0), (0, 1), (1, 1)], (8, 1)))
    for k in range(3):
        pixels = np.random.default_rng(k).integers(0, 256, (8, 8, 4)).repeat(256, 0).repeat(128, 1)
        pixels[:1024, :, 3] = 255
        leaves = file.material(
            f"Leaves {k}", (1,) * 4, pbr={"baseColorTexture": file.texture(pixels)}
        )
        entry = file.primitive(shapes.cards(8, 0.6, seed=k), leaves, TEXCOORD_0=uv)
        file.node(entry, name=f"Plant {k}", translation=[20 * k, 0, 0])


def test_each_image_is_decoded_once_even_if_none_is_kept_whole(tmp_path, monkeypatch):
    source = built(tmp_path / "in.glb", plants)
    options = "--auto", "--quality", "fast", "--no-cut"
    monkeypatch.setattr(Cores, "count", 1)
    assert job(source, "-o", tmp_path / "kept.glb", *options) == 0

    decoded, released = Counter(), []
    decode, release = image_decoders._decoded, textures.Image.release
    monkeypatch.setattr(image_decoders, "_decoded", lambda d: decoded.update([d]) or decode(d))
    monkeypatch.setattr(textures.Image, "release", lambda own: released.append(release(own)))
    monkeypatch.setattr(images, "_MOST_BYTES", 0)
    monkeypatch.setattr(Cores, "count", 2)
    assert job(source, "-o", tmp_path / "released.glb", *options) == 0
    assert list(decoded.values()) == [1, 1, 1] and len(released) == 2
    assert (tmp_path / "released.glb").read_bytes() == (tmp_path / "kept.glb").read_bytes()
