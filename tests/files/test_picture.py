"""What the command says and shows of a file's picture, and what it decides by that."""

import re

import numpy as np
import pytest
from PIL import Image

import assets
import shapes
import written
from gltf_files import assert_only_the_order_changed, built, job, outward, png, report_of
from gltf_kinds import KINDS, uv
from transparency_sort.cli import console
from transparency_sort.cli.main import main


def file_report(folder, make, *options, check=False):
    source = built(folder / "in.glb", make)
    how = ["--check"] if check else ["-o", folder / "out.glb"]
    return report_of(folder, source, *how, *options)["files"][0]


def sheet(file):
    file.node(file.primitive(shapes.shuffled(shapes.sheets(1, 5))), name="Sheet")


def head_with_an_eye(file):
    """All is solid but BLEND. The eye is inside the head, and is drawn last from the front."""
    skin, white = (
        file.material(colour=colour, doubleSided=False)
        for colour in ((0.3, 0.1, 0.05, 1), (1, 1, 1, 1))
    )
    file.node(file.primitive(shapes.ball(), skin, NORMAL=outward), name="Head")
    eye = file.primitive(shapes.ball(0.07), white, NORMAL=outward)
    file.node(eye, name="Eye", translation=[0, 0, 0.7])


def faint_bottle(file):
    file.node(file.primitive(None, file.material(colour=(1, 1, 1, 0.03)), NORMAL=outward))


def test_the_figure_follows_the_picture_where_the_blend_error_misleads(tmp_path):
    bottle = file_report(tmp_path, faint_bottle, check=True)["after"]
    assert bottle["blend_error"] > 10 and (bottle["visible_error"], bottle["worst_spot"]) == (0, 0)
    head = file_report(tmp_path, head_with_an_eye, check=True)["after"]
    assert head["blend_error"] < 0.5 and 0 < head["visible_error"] < 1 and head["worst_spot"] > 50


def test_a_glaring_spot_is_never_called_good(tmp_path, capsys):
    source = built(tmp_path / "in.glb", head_with_an_eye)
    assert job(source, "--check", "--max-total-error", 2) == 0
    assert "glaring spot" in capsys.readouterr().out
    assert job(source, "--check", "--max-visible", 2) == 1
    assert job(source, "--check", "--max-visible", 10) == 0
    assert job(source, "-o", tmp_path / "out.glb", "--max-visible", 2, "--join") == 0


def test_the_limit_gates_the_visible_error(tmp_path):
    error = file_report(tmp_path, assets.nested, check=True)["after"]["visible_error"]
    for limit, status in (error - 1, 1), (error + 1, 0):
        assert job(tmp_path / "in.glb", "--check", "--max-visible", limit) == status
    assert job(built(tmp_path / "faint.glb", faint_bottle), "--check", "--max-visible", 0) == 0


def test_the_web_takes_the_worse_of_its_two_engines(tmp_path):
    def ball(file):
        file.node(file.primitive(shapes.shuffled(shapes.ball()), NORMAL=outward))

    three, web = (file_report(tmp_path, ball, "--engine", name) for name in ("three", "web"))
    assert three["before"]["visible_error"] == 0 and three["bytes"] == three["bytes_before"]
    assert web["before"]["visible_error"] > 20 and web["after"]["visible_error"] == 0


@pytest.mark.parametrize("version", [0, 1])
def test_an_avatars_depth_write_hides_what_is_drawn_later(tmp_path, version):
    def error(writes_depth):
        def make(file):
            material = file.material(colour=(0, 0, 0, 0.5))
            file.node(file.primitive(shapes.shuffled(shapes.ball()), material, NORMAL=outward))
            if version:
                toon = {"transparentWithZWrite": writes_depth}
                file.json["materials"][0]["extensions"] = {"VRMC_materials_mtoon": toon}
            else:
                entry = {"shader": "VRM/MToon", "floatProperties": {"_ZWrite": int(writes_depth)}}
                file.json["extensions"] = {"VRM": {"materialProperties": [entry]}}

        return file_report(tmp_path, make, "--engine", "three", check=True)["after"]

    assert error(False)["visible_error"] == 0 and error(True)["visible_error"] > 30


@pytest.mark.parametrize(
    "content", [b"\xabKTX 20\xbb\r\n\x1a\n", png(np.zeros((2, 2, 4)))[:40], None]
)
def test_a_texture_that_cannot_be_read_is_named(tmp_path, capsys, content):
    def make(file):
        material = file.material(pbr={"baseColorTexture": file.texture(uri="leaf.image")})
        file.node(file.primitive(None, material, TEXCOORD_0=uv))

    if content:
        (tmp_path / "leaf.image").write_bytes(content)
    file = file_report(tmp_path, make)
    assert file["is_estimate"] and "'leaf.image'" in file["notes"][0]
    assert "about " in capsys.readouterr().out
    assert not file_report(tmp_path, assets.textured)["is_estimate"]


def test_a_damaged_opaque_mesh_does_not_stop_the_sort(tmp_path):
    def make(file):
        assets.nested(file)
        broken = file.primitive(None, file.material(alphaMode="OPAQUE"))
        file.node({**broken, "indices": file.accessor([0, 1, 9999], "u4")}, name="Wall")

    file = file_report(tmp_path, make)
    assert file["is_estimate"] and "'Wall' is left out" in file["notes"][0]


def test_a_picture_that_is_too_deep_to_draw_passes_no_limit(tmp_path):
    def make(file):
        assets.nested(file)
        layers = shapes.moved(shapes.sheets(3000), scale=[3, 3, 0.1], turn_seed=1)
        file.node(file.primitive(layers, file.material(alphaMode="OPAQUE")), name="Book")

    file = file_report(tmp_path, make, "--picture", tmp_path / "sheet.png")
    assert file["after"]["visible_error"] is None and "not measured" in file["notes"][0]
    assert job(tmp_path / "out.glb", "--check", "--max-visible", 100) == 1


def test_godots_figure_is_an_estimate_until_the_order_is_protected(tmp_path):
    assert file_report(tmp_path, assets.nested, "--engine", "godot", check=True)["is_estimate"]
    assert not file_report(tmp_path, assets.nested, "--engine", "godot")["is_estimate"]


def test_a_named_method_is_written_with_a_warning_if_it_looks_worse(tmp_path):
    good = tmp_path / "good.glb"
    assert job(built(tmp_path / "in.glb", assets.tree), "-o", good) == 0
    (file,) = report_of(tmp_path, good, "-o", tmp_path / "out.glb", "--algorithm", "center")[
        "files"
    ]
    assert file["remedies"] == ["order"] and not file["kept_input"]
    assert file["after"]["visible_error"] > file["before"]["visible_error"]
    assert "looks worse than the input" in file["warnings"][0]


def test_a_sheet_comes_out_byte_for_byte(tmp_path):
    def two_sheets(file):
        beside = shapes.moved(shapes.sheets(1, 3), (3, 0, 0))
        file.node(file.primitive(shapes.sheets(1, 3)), file.primitive(beside))

    for make in sheet, two_sheets:
        file_report(tmp_path, make)
        assert (tmp_path / "out.glb").read_bytes() == (tmp_path / "in.glb").read_bytes()
    file_report(tmp_path, sheet, "--twins", "always")
    assert len(written.Gltf(tmp_path / "out.glb").blended[0].triangles) == 100


def test_a_sheet_keeps_its_back_when_its_material_is_culled_for_others(tmp_path):
    def make(file):
        material = file.material()
        file.node(file.primitive(None, material), name="Shells")
        file.node(file.primitive(shapes.sheets(), material), name="Sheet", translation=[0, 3, 0])

    file_report(tmp_path, make)
    after = assert_only_the_order_changed(tmp_path / "in.glb", tmp_path / "out.glb")
    assert [primitive.material["doubleSided"] for primitive in after.blended] == [False, True]


@pytest.mark.parametrize("name", KINDS)
def test_without_twins_nothing_is_added(tmp_path, name):
    source, output = built(tmp_path / "in.glb", KINDS[name]), tmp_path / "out.glb"
    report = report_of(tmp_path, source, "-o", output, "--twins", "never")
    before, after = written.Gltf(source), assert_only_the_order_changed(source, output)
    assert after.json["materials"] == before.json["materials"]
    assert all(entry["triangles"] == entry["triangles_before"] for entry in report["objects"])
    tangents = [any("TANGENT" in p.entry["attributes"] for p in f.blended) for f in (before, after)]
    assert tangents[0] == tangents[1]


def test_an_animated_model_is_judged_in_its_poses(tmp_path):
    def make(file):
        for height in 0, 0.3:
            shape = shapes.moved(shapes.sheets(), (0, 0, height))
            entry = file.primitive(shape, assets.unlit(file, bool(height)))
            file.node(entry, name=f"Sheet {height}")
        sampler = {
            "input": file.accessor([0, 1], bounds=True),
            "output": file.accessor([[0, 0.6, 0], [0, 0.6, 0]]),
        }
        channel = {"sampler": 0, "target": {"node": 0, "path": "translation"}}
        file.add("animations", channels=[channel], samplers=[sampler])
        for queue, material in enumerate(file.json["materials"]):
            material["extensions"]["VRMC_materials_mtoon"] = {"renderQueueOffsetNumber": queue}

    rest, moving = (
        file_report(tmp_path, make, "--views", "above", "--poses", poses, check=True)["after"]
        for poses in ("rest", "animation")
    )
    assert rest["visible_error"] == 0 and moving["visible_error"] > 30


def panels(path):
    """The (rows, columns) pictures of a sheet, without their captions."""
    pixels = np.asarray(Image.open(path).convert("RGB")).astype(int)[26:]
    rows = pixels.reshape(-1, 410, pixels.shape[1] // 386, 386, 3).swapaxes(1, 2)
    assert (rows[:, :, :26] == 255).all(axis=-1).any(axis=(2, 3)).all(), "each has a caption"
    return rows[:, :, 26:]


def marked(panel):
    return panel[..., 0] - panel[..., 2] > 100


def test_the_sheet_shows_before_after_the_right_picture_and_the_faults(tmp_path):
    file = file_report(tmp_path, assets.tree, "--picture", tmp_path / "new" / "sheet.png")
    was, now, right, faults = panels(file["picture"]).swapaxes(0, 1)
    wrong_then, wrong_now = (np.abs(own - right).max(axis=-1) > 8 for own in (was, now))
    assert len(was) == 3 and wrong_then.sum() > 2 * wrong_now.sum() > 1000
    assert (marked(faults) != wrong_now).sum() < 0.05 * wrong_now.sum()
    assert job(tmp_path / "in.glb", "--check", "--picture", tmp_path / "check.png") == 0
    assert panels(tmp_path / "check.png").shape[:2] == (3, 3)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_gets_a_picture_for_each_file(tmp_path, jobs):
    (tmp_path / "in" / "inner").mkdir(parents=True)
    for name in "a.glb", "a.gltf", "inner/a.glb":
        built(tmp_path / "in" / name, sheet)
    for wanted, names in (
        ("one/sheet.png", {"sheet.a.png", "sheet.a.2.png", "sheet.inner.a.png"}),
        ("two", {"a.png", "a.2.png", "inner/a.png"}),
    ):
        assert job(tmp_path / "in", "--check", "--picture", tmp_path / wanted, "--jobs", jobs) == 0
        folder = tmp_path / wanted[:3]
        assert {path.relative_to(folder).as_posix() for path in folder.rglob("*.png")} == names


def test_a_picture_replaces_nothing_that_is_needed(tmp_path, capsys):
    def make(file):
        material = file.material(pbr={"baseColorTexture": file.texture(uri="leaf.png")})
        file.node(file.primitive(None, material, TEXCOORD_0=uv))

    (tmp_path / "leaf.png").write_bytes(leaf := png(np.full((2, 2, 4), 200)))
    source = built(tmp_path / "in.gltf", make)
    for picture, words in ("leaf.png", "an input refers to it"), ("in.gltf", "must end in .png"):
        assert job(source, "-o", tmp_path / "out.glb", "--picture", tmp_path / picture) == 2
        assert words in capsys.readouterr().err
    assert (tmp_path / "leaf.png").read_bytes() == leaf and not (tmp_path / "out.glb").exists()


def test_a_file_without_anything_see_through_still_gets_its_picture(tmp_path):
    def make(file):
        file.node(file.primitive(None, file.material(alphaMode="OPAQUE")))

    file = file_report(tmp_path, make, "--picture", tmp_path / "sheet.png", "--max-visible", 0)
    assert file["after"]["visible_error"] == 0 and Image.open(file["picture"]).width > 100


def test_the_console_says_little_however_many_objects_there_are(tmp_path, capsys):
    def make(file):
        material = file.material()
        for k in range(30):
            entry = file.primitive(shapes.cards(8, 0.8, seed=k), material)
            file.node(entry, name=f"Tuft {k}", translation=[k / 30, 0, 0])

    file = file_report(tmp_path, make)
    log = capsys.readouterr().out
    assert len(log.splitlines()) <= 10
    assert f"{file['before']['visible_error']:.1f}%" in log
    assert "480 to 960 triangles, still 30 draw calls" in log
    sizes = [(tmp_path / name).stat().st_size for name in ("in.glb", "out.glb")]
    assert [file["bytes_before"], file["bytes"]] == sizes
    assert "{:.0f} kB to {:.0f} kB".format(*np.array(sizes) / 1000) in log


def test_a_picture_that_is_right_gets_no_tips(tmp_path, capsys):
    def make(file):
        material = assets.unlit(file, 0)
        file.node(file.primitive(shapes.cards(40, 0.7), material))

    assert file_report(tmp_path, make)["after"]["blend_error"] > 5
    assert "Tip" not in capsys.readouterr().out


def test_a_log_hears_of_progress_in_words(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(console, "LOG_SECONDS", 0)
    file_report(tmp_path, assets.nested)
    log = capsys.readouterr().out
    assert "Still working on in.glb" in log and not re.search(r"(?m)^\s*\d+%$", log)


def test_help_begins_with_the_everyday_options(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    marks = "Everyday:", "  --picture", "  --engine", "  --max-visible", "Advanced:", "  --shuffles"
    places = list(map(text.index, marks))
    assert places == sorted(places)
