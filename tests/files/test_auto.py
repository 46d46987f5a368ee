"""--auto, the triangle budget, and the tips of a plain sort."""

import re
from dataclasses import replace

import numpy as np
import pytest

import assets
import shapes
import solid_assets
from apart_assets import spinning_globe
from gltf_files import built, job, outward, report_of, sorted_file, triangles_by_material
from solid_assets import cut_outs, figure
from transparency_sort.formats.gltf.file import GltfFile
from transparency_sort.pipeline.assets.cost import Cost
from transparency_sort.pipeline.job import Job
from transparency_sort.pipeline.options import Options
from transparency_sort.pipeline.sort_file import sort_file


def one_sided_sheets(file):
    """Seen from above only, and stored from the top down."""
    points, faces = shapes.sheets(3)
    colours = np.eye(3).repeat(4, axis=0)
    material = assets.unlit(file, 0, doubleSided=False)
    file.json["materials"][0]["pbrMetallicRoughness"]["baseColorFactor"] = [1, 1, 1, 0.5]
    file.node(file.primitive((points, faces[::-1]), material, COLOR_0=file.accessor(colours)))


def soft_cut_outs(file):
    """A sheer veil beside them has their material, so masking would show."""
    cut_outs(file)
    (leaves,) = file.json["meshes"][0]["primitives"]
    veil = file.primitive(
        shapes.moved(shapes.sheets(), (0, 0, -1.8), 0.8),
        leaves["material"],
        TEXCOORD_0=lambda points: 0 * points[:, :2] + 0.5,
        COLOR_0=lambda points: np.tile([1, 1, 1, 0.5], (len(points), 1)),
    )
    file.node(veil, name="Veil")


def painted_shells(file):
    shape = shapes.shuffled(shapes.shells(2, 5))
    file.node(file.primitive(shape, COLOR_0=lambda points: abs(outward(points)), NORMAL=outward))


def shells_as_objects(file):
    for k in range(3):
        file.node(file.primitive(assets.shell(k), assets.unlit(file, k)), name=f"Shell {k}")


def many_materials_in_one_mesh(file):
    stacked_materials(file)
    first, *others = meshes = file.json["meshes"]
    first["primitives"] += [entry for mesh in others for entry in mesh["primitives"]]
    del meshes[1:], file.json["nodes"][1:], file.json["scenes"][0]["nodes"][1:]


def stacked_materials(file, count=18):
    """Each sheet is an object with a texture that tiles, so the materials cannot be merged."""
    random = np.random.default_rng(0)
    for k in random.permutation(count):
        image = np.tile([*random.integers(0, 256, 3), 128], (2, 2, 1))
        material = solid_assets.material(file, f"M{k}", image)
        shape = shapes.moved(shapes.sheets(), (*random.uniform(-0.6, 0.6, 2), 0.01 * k))
        entry = file.primitive(shape, material, TEXCOORD_0=lambda points: 3 * points[:, [0, 2]])
        file.node(entry, name=f"Sheet {k}")


@pytest.mark.parametrize(
    ("make", "remedies"),
    [
        (one_sided_sheets, {"order"}),
        (painted_shells, {"order", "twins"}),
        (figure, {"solid"}),
        (cut_outs, {"mask"}),
        (soft_cut_outs, {"depth_pass"}),
        (assets.nested, {"twins", "draw_calls"}),
        (shells_as_objects, {"join", "twins", "draw_calls"}),
        (stacked_materials, {"join", "twins", "draw_calls"}),
        (many_materials_in_one_mesh, {"twins", "draw_calls"}),
    ],
)
def test_each_fault_gets_its_own_remedies_and_no_others(tmp_path, make, remedies):
    _, file, objects = sorted_file(tmp_path, make, "--auto")
    assert set(file["remedies"]) | {"order"} == remedies | {"order"}
    assert file["before"]["visible_error"] > 10 and file["after"]["visible_error"] < 0.5
    assert sum(o["triangles"] for o in objects) <= 3 * sum(o["triangles_before"] for o in objects)
    assert bool(file["notes"]) == bool(remedies & {"solid", "mask", "depth_pass", "join"})


def test_a_file_that_looks_right_comes_out_unchanged(tmp_path):
    def faint(file):
        file.node(file.primitive(None, file.material(colour=(1, 1, 1, 0.03)), NORMAL=outward))

    def opaque(file):
        file.node(file.primitive(None, file.material(alphaMode="OPAQUE")))

    for make in faint, opaque:
        _, file, objects = sorted_file(tmp_path, make, "--auto", "--picture", tmp_path / "a.png")
        assert (tmp_path / "out.glb").read_bytes() == (tmp_path / "in.glb").read_bytes()
        assert file["remedies"] == [] and all(o["after"] == o["before"] for o in objects)


def test_each_part_gets_only_what_it_needs(tmp_path):
    def make(file):
        figure(file)
        cut_outs(file, offset=(0, 0, -3))
        lamp = file.material("Lamp", (1, 1, 1, 1), doubleSided=False)
        file.node(file.primitive(shapes.ball(0.5), lamp), name="Lamp", translation=[0, 9, 0])

    after, _, _ = sorted_file(tmp_path, make, "--auto")
    assert set(triangles_by_material(after)) == {
        ("Skin", "BLEND"),
        ("Skin.solid", "OPAQUE"),
        ("Leaf", "MASK"),
        ("Lamp", "BLEND"),
    }


@pytest.mark.parametrize(
    ("make", "options", "forbidden"),
    [
        (figure, ["--no-solid", "--no-cut"], "solid"),
        (cut_outs, ["--no-depth-pass", "--no-cut"], "depth_pass"),
        (assets.nested_objects, ["--no-join"], "join"),
        (painted_shells, ["--twins", "never"], "twins"),
        (assets.nested, ["--draw-calls", 1, "--no-merge-materials"], "draw_calls"),
    ],
)
def test_a_remedy_can_be_forbidden(tmp_path, make, options, forbidden):
    _, file, _ = sorted_file(tmp_path, make, "--auto", "--no-view-orders", *options)
    assert forbidden not in file["remedies"] and file["advice"] == []


def test_a_remedy_that_is_asked_for_is_applied_beside_the_chosen_ones(tmp_path):
    _, file, _ = sorted_file(tmp_path, figure, "--auto", "--twins", "always")
    assert {"solid", "twins"} <= set(file["remedies"])


def two_kinds_of_shells(file):
    """The small ones have few triangles, and as much error as the fine ones."""
    for rings, place in (4, 0), (7, 3):
        shape = shapes.shuffled(shapes.shells(2, rings))
        entry = file.primitive(shape, COLOR_0=lambda points: abs(outward(points)), NORMAL=outward)
        file.node(entry, name=f"Rings {rings}", translation=[0, place, 0])


@pytest.mark.parametrize("options", [["--auto"], [], ["--twins", "always"]])
def test_the_budget_goes_to_the_part_that_gains_most_by_it(tmp_path, options):
    coarse, fine = 128, 392
    budget = "--max-triangles", 2 * coarse + fine + 10
    _, file, objects = sorted_file(tmp_path, two_kinds_of_shells, *budget, *options)
    assert [entry["triangles"] for entry in objects] == [2 * coarse, fine]
    assert not any("--max-triangles" in warning for warning in file["warnings"])


def test_a_budget_that_the_input_breaks_adds_nothing_and_says_so(tmp_path):
    _, file, (entry,) = sorted_file(tmp_path, painted_shells, "--auto", "--max-triangles", 10)
    assert entry["triangles"] == entry["triangles_before"]
    assert "more than --max-triangles allows" in file["warnings"][0]


def test_bytes_and_morph_memory_add_to_the_price(tmp_path):
    def price(targets):
        def make(file):
            painted_shells(file)
            moved = file.accessor(np.full((120, 3), 0.01), bounds=True)
            file.json["meshes"][0]["primitives"][0]["targets"] = [{"POSITION": moved}] * targets

        sorted_file(tmp_path, make, "--twins", "always")
        models = (GltfFile(tmp_path / name).model for name in ("in.glb", "out.glb"))
        before, after = (Cost.of(model, model.nodes) for model in models)
        assert (before.morph_bytes, after.morph_bytes) == (targets * 1920, targets * 3840)
        same_size = replace(after, bytes=before.bytes)
        assert after.price(before) > same_size.price(before)
        return same_size.price(before)

    assert price(30) > price(1)


def test_view_orders_are_never_added_but_are_named_with_their_gain(tmp_path):
    after, file, _ = sorted_file(tmp_path, assets.tree, "--auto", "--no-cut", "--no-split")
    assert "TSORT_view_orders" not in after.json["extensionsUsed"]
    (promised,) = re.findall(r"--view-orders.* to ([\d.]+)%\. Cost", file["advice"][0])
    _, _, (entry,) = sorted_file(tmp_path, assets.tree, "--view-orders")
    assert entry["view_order_error"] == pytest.approx(float(promised), abs=0.06)


def test_progress_only_rises_and_the_result_is_the_same_each_time(tmp_path):
    source = built(tmp_path / "in.glb", assets.nested_objects)
    for name in "ab":
        options = Options(auto=True, quality="fast")
        done = list(
            filter(None, sort_file(source, Job(options=options, output=tmp_path / f"{name}.glb")))
        )
        assert 0.9 < done[-1] < 1, "the file is yet to be written"
        assert (np.diff(done) > -1e-9).all()
    assert (tmp_path / "a.glb").read_bytes() == (tmp_path / "b.glb").read_bytes()


@pytest.mark.parametrize(
    ("make", "flags"),
    [
        (figure, ["--solid"]),
        (cut_outs, ["--mask"]),
        (soft_cut_outs, ["--depth-pass"]),
        (spinning_globe, ["--split"]),
        (assets.nested_objects, ["--join", "--merge-materials"]),
        (stacked_materials, ["--join", "--draw-calls", "64"]),
    ],
)
def test_a_tip_keeps_its_promise(tmp_path, capsys, make, flags):
    plain, file, _ = sorted_file(tmp_path, make)
    (tip,) = file["advice"]
    assert f"Tip: {tip}" in capsys.readouterr().out and "--auto" in tip
    named, error, cost = re.match(r"With (.*), ([\d.]+)% .* Cost: (.*?)\. ", tip).groups()
    assert named.replace(" and ", " ").split() == flags
    after, file, _ = sorted_file(tmp_path, make, *flags)
    assert file["after"]["visible_error"] == pytest.approx(float(error), abs=0.06)
    triangles = triangles_by_material(after).total() - triangles_by_material(plain).total()
    calls = len(after.primitives) - len(plain.primitives)
    for change, noun in (triangles, "triangle"), (calls, "draw call"):
        words = f"{abs(change):,} {'more' if change > 0 else 'fewer'} {noun}"
        assert words in cost or not change


def test_no_tip_is_given_where_nothing_was_found_to_help(tmp_path):
    _, file, (entry,) = sorted_file(tmp_path, assets.tree)
    assert file["after"]["visible_error"] > 2 and file["advice"] == entry["advice"] == []
    source = built(tmp_path / "in.glb", assets.nested_objects)
    (file,) = report_of(tmp_path, source, "-o", tmp_path / "out.glb", "--no-join", "--no-split")[
        "files"
    ]
    assert file["advice"] == [] and "lies between objects" in file["notes"][0]
    assert job(source, "--check", "--auto") == 0
