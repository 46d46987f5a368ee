"""Avatars as three-vrm loads them, and the order of skinned draw calls."""

import numpy as np
import pytest

import assets
import avatars
import depth_sorted
import shapes
import written
from depth_sorted import difference
from engine_tools import node, pictures, tool, view
from gltf_files import built, job, outward, report_of

EYES = (6, 1, 2), (-5, 2, -3), (1, 6, 2), (2, -6, -1), (-1, 1, 6), (2, -1, -6)
VIEWS = [view(eye) for eye in EYES]
VERSIONS = pytest.mark.parametrize("version", [0, 1])


def sort(source, *options):
    output = source.with_stem(f"out{len(list(source.parent.iterdir()))}")
    (file,) = report_of(source.parent, source, "-o", output, *options)["files"]
    assert node("validate", output) == []
    return output, file


def drawn(*tasks, engine="three", **common):
    tasks = (task if isinstance(task, dict) else {"file": task} for task in tasks)
    return pictures(engine, [{"views": VIEWS, **common, **task} for task in tasks])


@VERSIONS
@pytest.mark.parametrize("buffer", ["divided", "one", "with an opaque part"])
def test_the_order_of_calls_holds_when_unused_vertices_are_removed(tmp_path, version, buffer):
    def make(file):
        layers = avatars.layers(file)
        if buffer != "divided":
            core = avatars.skinned(
                file, shapes.ball(0.1, 3), assets.unlit(file, 3, alphaMode="OPAQUE")
            )
            file.json["meshes"][0]["primitives"].append(core)
        if buffer == "one":
            avatars.on_one_buffer(file, layers)
        avatars.as_avatar(file, version)

    source = built(tmp_path / "in.vrm", make)
    output, file = sort(source)
    # The reference cannot shade toon materials, so this is drawn with its order forced instead.
    tied, _ = sort(source, "--engine", "unity")
    before, after, right, untied = drawn(source, output, {"file": tied, "inFileOrder": True}, tied)
    assert file["after"]["visible_error"] < 0.5
    assert difference(after, right) < 0.5
    assert min(difference(before, right), difference(untied, right)) > 3


@pytest.mark.parametrize("engine", ["three", "babylon"])
@pytest.mark.parametrize("cause", ["draco", "morph targets"])
def test_the_order_of_skinned_calls_holds_without_shared_vertices(tmp_path, engine, cause):
    turned = {"rotation": [0, 0.6, 0, 0.8], "translation": [0.2, 0, 0]}

    def make(file):
        layers = avatars.layers(file, **turned)
        avatars.add_targets(file, layers, **{f"key{k}": [0.01, 0, 0] for k in range(50)})

    def unskinned(file):
        assets.nested(file)
        file.json["nodes"][0] |= turned

    source = built(tmp_path / "in.glb", make)
    if cause == "draco":
        plain = built(tmp_path / "plain.glb", lambda file: avatars.layers(file, **turned))
        tool("gltf-transform", "draco", plain, source)
    output, file = sort(source)
    primitives = written.Gltf(output).json["meshes"][0]["primitives"]
    assert len({entry["attributes"]["POSITION"] for entry in primitives}) == len(primitives) > 3
    expected = depth_sorted.pictures(built(tmp_path / "rigid.glb", unskinned), VIEWS)
    before, after = drawn(source, output, engine=engine)
    assert difference(after, expected) < 1.5 < 5 < difference(before, expected)
    assert file["after"]["visible_error"] < 0.5


@VERSIONS
def test_an_outline_gets_no_twins_to_paint_over(tmp_path, version):
    def make(file, **material):
        skin = avatars.rig(file)
        card = shapes.sheets(1, 2)
        data = {"NORMAL": lambda p: 0 * p + [0, 1, 0], **avatars.on_bone(file, len(card[0]))}
        file.node(file.primitive(card, assets.unlit(file, 3, **material), **data), skin=skin)
        avatars.as_avatar(file, version, outline=0.01)

    source = built(tmp_path / "in.vrm", make)
    output, _ = sort(source, "--twins", "always")
    before, after = drawn(source, output, views=[VIEWS[2]], sun=True, backdrop=0.5)
    assert before[0, 40, 40, 0] > 150
    assert difference(after, before) < 0.1


@VERSIONS
def test_expressions_and_first_person_come_through_a_join(tmp_path, version):
    def make(file):
        skin = avatars.rig(file)
        parts = [
            file.node(
                avatars.skinned(file, assets.shell(k), assets.unlit(file, k, doubleSided=False)),
                name=f"Part {k}",
                skin=skin,
            )
            for k in range(3)
        ]
        avatars.add_targets(file, parts[0], left=[-1.2, 0, 0], apart=[0, 1.2, 0])
        avatars.add_targets(file, parts[1], apart=[0, -1.2, 0], right=[1.2, 0, 0])
        avatars.add_targets(file, parts[2], apart=[0, 0, 0])
        avatars.as_avatar(file, version, first_person={parts[2]: "thirdPersonOnly"})

    source = built(tmp_path / "in.vrm", make)
    output, file = sort(source, "--join")
    assert "join" in file["remedies"]
    states = [{"expressions": own} for own in ({"apart": 1}, {"left": 1, "right": 1})]
    states = [{**state, "firstPerson": True} for state in states]
    tasks = [{"file": own, **state} for state in states for own in (source, output)]
    apart, apart_after, sideways, sideways_after = drawn(*tasks, views=[view((0, 0, 8))], sun=True)
    assert difference(apart_after, apart) < 0.5
    assert difference(sideways_after, sideways) < 0.5
    assert difference(apart, sideways) > 20
    assert not apart_after[0, 40, 40].any(), "the wearer does not see the part in the middle"


@VERSIONS
@pytest.mark.parametrize("outline", [0, 0.02])
def test_view_orders_work_on_an_avatar(tmp_path, version, outline):
    def make(file):
        skin = avatars.rig(file, **assets.TURNED)
        palette = {"baseColorTexture": file.texture([255 * np.array(assets.COLOURS)])}
        uv = file.accessor(np.column_stack([np.arange(360) // 4 % 5 / 5 + 0.1, np.zeros(360)]))
        leaf = file.material("Leaf", (1, 1, 1, 1), pbr=palette, doubleSided=not outline)
        globe = assets.unlit(file, 2, doubleSided=not outline)
        entries = [
            avatars.skinned(file, shapes.ball(1.35, 5), globe, avatars.HEAD),
            avatars.skinned(file, shapes.cards(90, 0.22), leaf, avatars.HEAD, TEXCOORD_0=uv),
        ]
        avatars.add_targets(file, file.node(*entries, skin=skin), shift=[0.1, 0, 0])
        avatars.as_avatar(file, version, outline=outline)

    source = built(tmp_path / "in.vrm", make)
    output, _ = sort(source, "--view-orders")
    tasks = [{"file": output, "script": script} for script in (False, True, "first")]
    # Without three-vrm's optimizers, the file's own indices and joints are still in force.
    tasks.append({"file": output, "script": True, "inFileOrder": True})
    without, last, first, untrimmed = drawn(*tasks, sun=True)
    assert difference(last, untrimmed) < 0.05
    assert difference(first, untrimmed) < 0.05
    assert last.any(axis=-1).sum() > 0.95 * without.any(axis=-1).sum()
    assert 0.05 < difference(last, without) < 10


def test_three_js_draws_transmission_first_and_the_advice_for_that_works(tmp_path):
    def bottle(file, factors):
        file.uses("KHR_materials_transmission")
        entries = []
        for k, factor in enumerate(factors):
            extensions = {"KHR_materials_transmission": {"transmissionFactor": factor}}
            material = file.material(
                f"M{k}", assets.COLOURS[k], pbr={"metallicFactor": 0}, extensions=extensions
            )
            entries.append(file.primitive(assets.shell(k), material, NORMAL=outward))
        file.node(*entries)

    cases = (0, 0), (0.001, 0), (0.001, 0.001)
    results = [
        sort(built(tmp_path / "in.glb", lambda file, own=own: bottle(file, own))) for own in cases
    ]
    right, one, both = drawn(*(output for output, _ in results))
    assert difference(both, right) < 1 < 5 < difference(one, right)
    errors = [file["after"]["blend_error"] for _, file in results]
    assert errors[1] > 5 > 0.1 > errors[2]
    assert job(results[1][0], "--check", "--max-visible", 5) == 1
