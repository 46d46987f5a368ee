"""A damaged or hostile file gets a refusal that names the cause, and nothing else happens."""

import copy
import itertools
import os
import random

import numpy as np
import pytest

import apart_assets
import assets
import avatars
import extended
import shapes
import solid_assets
from gltf_files import Builder, built, job, outward, write_binary
from gltf_kinds import KINDS, uv
from transparency_sort.formats.gltf.io.reader import read_json
from transparency_sort.picture import cameras, figures
from transparency_sort.pipeline.job import Job
from transparency_sort.pipeline.options import Options
from transparency_sort.pipeline.sort_file import sort_file
from transparency_sort.sorting.measuring import rays
from transparency_sort.sorting.work import SortError, run_to_end

ODD_VALUES = [None, -1, 0, 1, 2, 7, 2**31, 10**30, 0.5, 1e300, True, "", "VEC2", 5121, [], [0], {}]


def changed(path, kind, **values):
    def make(file):
        file.node(file.primitive())
        file.json[kind][0].update(values)
        file.json[kind][0] = {k: v for k, v in file.json[kind][0].items() if v is not None}

    return built(path, make)


@pytest.mark.parametrize(
    ("kind", "values", "words"),
    [
        ("accessors", {"count": 121}, "reaches past its data"),
        ("accessors", {"count": 100}, "a vertex that does not exist"),
        (
            "accessors",
            {"count": 10**12, "bufferView": None},
            "more values than the file could hold",
        ),
        ("bufferViews", {"byteLength": 10**12}, "reaches past its buffer"),
        ("nodes", {"children": [0]}, "its own ancestor"),
        ("nodes", {"mesh": -1}, "nodes[0].mesh cannot be -1"),
        ("nodes", {"scale": [1, float("nan"), 1]}, "the number NaN"),
    ],
)
def test_a_clear_refusal(tmp_path, capsys, kind, values, words):
    assert job(changed(tmp_path / "in.glb", kind, **values), "-o", f"{tmp_path}/new/") == 2
    assert words in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["in.glb"]


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("https://example.invalid/in.bin", "nothing is fetched"),
        ("//example.invalid/share/in.bin", "nothing is fetched"),
        ("%5C%5Cexample.invalid/share/in.bin", "nothing is fetched"),
        ("pipe", "missing or truncated"),
    ],
)
def test_data_is_only_read_from_plain_local_files(tmp_path, capsys, uri, words):
    source = built(tmp_path / "in.gltf")
    source.write_text(source.read_text().replace("in.bin", uri))
    getattr(os, "mkfifo", os.mkdir)(tmp_path / "pipe")  # Windows has no pipes among its files
    assert job(source, "--check") == 2
    assert words in capsys.readouterr().err


def places(value):
    for key in range(len(value)) if isinstance(value, list) else list(value):
        yield value, key
        if isinstance(value[key], list | dict):
            yield from places(value[key])


def damaged(path, make, chance):
    file = Builder()
    make(file)
    root = copy.deepcopy({**file.json, "buffers": [{"byteLength": len(file.blob)}]})
    blob = bytearray(file.blob)
    for _ in range(chance.randrange(3)):
        holder, key = chance.choice(list(places(root)))
        holder[key] = copy.deepcopy(chance.choice(ODD_VALUES))
        if chance.random() < 0.2:
            del holder[key]
    for _ in range(chance.choice([0, 0, 5])):
        blob[chance.randrange(len(blob))] = chance.choice([0, 127, 255])
    data = write_binary(path, root, bytes(blob)).read_bytes()
    if chance.random() < 0.1:
        at = chance.choice([chance.randrange(24), chance.randrange(len(data))])
        path.write_bytes(data[:at] + b"\xff" + data[at + chance.choice([1, len(data)]) :])
    return path


def fuzz(folder, make, rounds, choose_options):
    """Return the outcome of each damaged file that was not refused. Nothing else may be raised."""
    chance, outcomes = random.Random(make.__name__), []
    rounds *= int(os.environ.get("FUZZ_FACTOR", 1))
    for _ in range(rounds):
        source = damaged(folder / "in.glb", make, chance)
        options = Options(algorithm="center", quality="fast").changed(choose_options(chance))
        work = sort_file(source, Job(options=options, output=folder / "out.glb"))
        try:
            outcomes.append(run_to_end(work))
        except SortError:
            continue
        # What was accepted must come out as a file that is accepted too: no index may dangle.
        assert read_json(folder / "out.glb")["meshes"]
    assert 0 < len(outcomes) < rounds
    return outcomes


@pytest.fixture
def few_rays(monkeypatch):
    monkeypatch.setattr(rays, "MOST_PIXELS", rays.FEWEST_PIXELS)
    monkeypatch.setattr(cameras, "VIEWS", 2)
    monkeypatch.setattr(figures, "FRAGMENTS", ([0], [1]))


SWITCHES = "join", "merge_materials", "solid", "depth_pass"


@pytest.mark.parametrize("name", KINDS)
def test_fuzzed_files_are_sorted_or_refused(tmp_path, name, few_rays):
    def choose_options(chance):
        switches = {name: chance.random() < 0.3 for name in SWITCHES}
        # `cut` makes even this method read real alpha. With no budget, that costs little time.
        cutting = {"cut": True, "cut_budget": 20 if chance.random() < 0.03 else 0}
        poses = chance.choice(["rest", "rest", "current", "animation"])
        return {**switches, **cutting, "poses": poses, "view_orders": chance.random() < 0.03}

    assert fuzz(tmp_path, KINDS[name], 120, choose_options)


def crossing_cards(file):
    material = file.material(pbr={"baseColorTexture": file.texture(np.full((2, 2, 4), 200))})
    file.node(file.primitive(shapes.cards(8, 1.0), material, NORMAL=outward, TEXCOORD_0=uv))


def animated_avatar(file):
    solid_assets.figure(file, skinned=True)
    solid_assets.as_vrm_0(file, ("_Color", [1, 0, 0, 1]))
    solid_assets.add_variant(file, solid_assets.material(file, "Tan", solid_assets.figure_image()))
    solid_assets.animate(file, "pbrMetallicRoughness/baseColorFactor", np.ones((2, 4)))


def with_a_depth_pass(file):
    solid_assets.cut_outs(file)
    solid_assets.as_vrm_1(file, materialColorBinds={"type": "color", "targetValue": [1, 0, 0, 1]})
    entries = file.json["meshes"][0]["primitives"]
    entries.append({**entries[0], "material": file.material("Leaf.depth", alphaMode="MASK")})


# Each remedy, a model that it changes, and the sign that it has done so.
REMEDIES = {
    "join": (assets.dressed_rig, {"join": True}, lambda report: report.joined),
    "merge": (assets.textured, {"merge_materials": True}, lambda report: report.draw_calls == 1),
    "cut": (crossing_cards, {"cut": True}, lambda report: report.added_faces),
    "exact cuts": (
        crossing_cards,
        {"algorithm": "newell", "viewpoint": "point"},
        lambda report: report.added_faces,
    ),
    "poses": (assets.dressed_rig, {"poses": "animation"}, lambda report: report.pose != "rest"),
    "solid": (animated_avatar, {"solid": True}, lambda report: report.solid_faces),
    "depth pass": (animated_avatar, {"depth_pass": True}, lambda r: r.depth_pass_triangles),
    "mask": (with_a_depth_pass, {"mask": True}, lambda report: report.masked_faces),
    "split": (assets.dressed_rig, {"split": True, "engine": "unity"}, lambda report: report.pieces),
    "tiles": (apart_assets.lawn, {"split": True}, lambda report: report.pieces),
    "earlier pass": (with_a_depth_pass, {"twins": "always"}, lambda r: r.depth_pass_triangles),
    "auto": (animated_avatar, {"auto": True}, lambda report: report.solid_faces),
    "view orders": (assets.skinned_tree, {"view_orders": True}, lambda r: r.view_order_bytes),
}


@pytest.mark.parametrize("name", REMEDIES)
def test_fuzzed_files_get_each_remedy_or_are_refused(tmp_path, name, few_rays):
    make, options, has_worked = REMEDIES[name]
    outcomes = fuzz(
        tmp_path, make, 20 if name in ("cut", "split", "tiles") else 60, lambda _: options
    )
    assert any(has_worked(report) for outcome in outcomes for report in outcome.objects)


@pytest.mark.parametrize("version", [0, 1])
def test_fuzzed_avatars_are_sorted_or_refused(tmp_path, version, few_rays):
    def avatar(file):
        avatars.tiles(file, avatars.FLAT)
        avatars.as_avatar(file, version, first_person={len(avatars.BONES): "auto"})

    assert fuzz(tmp_path, avatar, 60, lambda chance: {n: chance.random() < 0.5 for n in SWITCHES})


def test_fuzzed_extensions_are_sorted_or_refused(tmp_path, few_rays):
    alone = extended.LEFT_ALONE | extended.ORDER_ONLY
    cases = itertools.cycle(
        [(extended.model_and_bystander, add) for _, add in alone.values()]
        + [(extended.three_shells, add) for _, add in extended.KEEPING_APART.values()]
    )

    def with_an_extension(file):
        for step in next(cases):
            step(file)

    assert fuzz(tmp_path, with_an_extension, 200, lambda _: {"join": True})


@pytest.mark.parametrize("place", [np.nan, np.inf, 1e30])
def test_an_instance_at_no_real_place_is_refused(tmp_path, capsys, place):
    def make(file):
        node = apart_assets.lawn(file)
        places = file.accessor([[0, 0, 0], [place, 0, 0]])
        instancing = file.json["nodes"][node]["extensions"][apart_assets.INSTANCING]
        instancing["attributes"] = {"TRANSLATION": places}

    assert job(built(tmp_path / "in.glb", make), "-o", tmp_path / "out.glb") == 2
    assert "NaN or infinite" in capsys.readouterr().err
