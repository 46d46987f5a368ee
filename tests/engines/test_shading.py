"""A model that is right already must look the same after any option."""

import numpy as np
import pytest

import assets
import avatars
import shapes
import written
from depth_sorted import difference
from engine_tools import node, pictures, view
from gltf_files import built, outward, report_of
from transparency_sort.pipeline.options import DEFAULTS
from transparency_sort.pipeline.remedies.table import SPECS

VIEWS = [view(eye) for eye in ((1, 1, 5), (-1, 0.5, -5))]
# Each option that takes more than a switch or a choice, with any others that it needs.
VALUES = {
    "cone_angle": [30, "--views", "camera"],
    "cut_budget": [100, "--cut"],
    "draw_calls": [2],
    "eye": [0, -6, 1],
    "max_growth": [1000],
    "max_triangles": [1000],
    "occluders": ["Upper"],
    "pair_samples": [500, "--algorithm", "stochastic"],
    "shuffles": [2, "--algorithm", "stochastic"],
}
REMEDIES = "twins", "solid", "depth_pass", "join", "merge_materials", "view_orders", "auto"


def variations(names):
    """Yield arguments that give each of these options each value other than its default."""
    for name in names:
        flag, default = name.replace("_", "-"), DEFAULTS[name]
        if choices := SPECS[name].choices:
            yield from ([f"--{flag}", choice] for choice in choices if choice != default)
        elif isinstance(default, bool):
            yield [f"--no-{flag}" if default else f"--{flag}"]
        else:
            yield [f"--{flag}", *VALUES[name]]
    yield ["--join", "--merge-materials", "--solid", "--depth-pass"]


def assert_same_picture(source, engine, all_options):
    """Twins are asked for, so that each run has something to write. Return the remedies."""
    outputs, remedies = [], set()
    for number, options in enumerate(all_options):
        outputs.append(source.with_stem(f"out{number}"))
        common = "--twins", "always", "--eye", 0, -6, 1
        (file,) = report_of(source.parent, source, "-o", outputs[-1], *common, *options)["files"]
        assert not file["kept_input"], options
        remedies.update(file["remedies"])
    task = {"views": VIEWS, "sun": True, "expressions": {"shift": 1}}
    before, *after = pictures(engine, [{"file": file, **task} for file in (source, *outputs)])
    assert before.mean() > 5, "it is drawn and lit"
    errors = {str(own): difference(p, before) for own, p in zip(all_options, after, strict=True)}
    assert {options: error for options, error in errors.items() if error > 1} == {}
    assert node("validate", outputs[-1]) == []
    return remedies


def test_every_option_leaves_a_right_model_as_it_looks(tmp_path):
    # Godot shades back sides in another way, so a file for it is drawn there.
    options = [own for own in variations(SPECS) if "godot" not in own]
    remedies = assert_same_picture(built(tmp_path / "in.glb", avatars.tiles), "three", options)
    assert remedies >= {"order", "twins", "solid", "depth_pass", "join", "merge_materials"}


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("look", ["toon", "toon without bumps", "outlined", "plain"])
def test_every_remedy_leaves_a_right_avatar_as_it_looks(tmp_path, version, look):
    def make(file):
        avatars.tiles(file, avatars.BUMPS if look in ("toon", "plain") else avatars.FLAT)
        avatars.as_avatar(file, version, look != "plain", outline=0.01 * (look == "outlined"))

    source = built(tmp_path / "in.vrm", make)
    remedies = assert_same_picture(source, "three", list(variations(REMEDIES)))
    assert "join" in remedies
    assert ("twins" in remedies) == (look in ("toon without bumps", "plain"))


@pytest.mark.parametrize("engine", ["babylon", "godot"])
@pytest.mark.parametrize("has_tangents", [False, True])
def test_twins_keep_their_bumps_in_other_engines(tmp_path, engine, has_tangents):
    def make(file):
        avatars.tiles(file)
        for entry in (entry for mesh in file.json["meshes"] for entry in mesh["primitives"]):
            if has_tangents:
                entry["attributes"]["TANGENT"] = file.accessor(np.tile([1, 0, 0, 1], (25, 1)))
            # Godot's Compatibility renderer loses the tangents of whatever deforms.
            del entry["targets"], entry["attributes"]["JOINTS_0"], entry["attributes"]["WEIGHTS_0"]
        for holder in *file.json["nodes"], *file.json["meshes"]:
            holder.pop("skin", None)
            holder.pop("extras", None)

    target = ["--engine", "godot" if engine == "godot" else "web"]
    assert "twins" in assert_same_picture(built(tmp_path / "in.glb", make), engine, [target])


@pytest.mark.parametrize("thickness", [0, 0.5])
def test_transmission_shows_what_it_did(tmp_path, thickness):
    def make(file):
        extensions = {
            "KHR_materials_transmission": {"transmissionFactor": 0.9},
            "KHR_materials_volume": {"thicknessFactor": thickness},
        }
        file.uses(*extensions)
        pbr = {"metallicFactor": 0, "roughnessFactor": 0.2}
        glass = file.material("Glass", (1, 0.3, 0.3, 0.9), pbr=pbr, extensions=extensions)
        file.node(file.primitive(shapes.ball(0.5, 6), glass, NORMAL=outward), scale=[2] * 3)
        ring = shapes.moved(shapes.ball(0.3, 10), (1.35, 0, 0))
        file.node(file.primitive(ring, assets.unlit(file, 1)), name="Bead")

    source = built(tmp_path / "in.glb", make)
    report_of(tmp_path, source, "-o", tmp_path / "out.glb", "--twins", "always", "--join")
    after = written.Gltf(tmp_path / "out.glb")
    assert [p.material["doubleSided"] for p in after.blended if p.material["name"] == "Glass"][0]
    task = {"views": [view((0, 0, 6))], "sun": True, "backdrop": 0.5}
    before, after = pictures("three", [{"file": f, **task} for f in (source, tmp_path / "out.glb")])
    assert np.abs(after - before)[0, 25:55, 25:55].mean() < 0.5
