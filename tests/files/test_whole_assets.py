"""Several materials and objects: interleaving, joining, merging, engines, and true figures."""

import json

import numpy as np
import pytest

import assets
import reference
import shapes
import written
from gltf_files import (
    assert_no_dead_data,
    assert_only_the_order_changed,
    built,
    job,
    outward,
    report_of,
)
from gltf_kinds import KINDS, uv


def sorted_file(folder, make, *options):
    report = report_of(folder, built(folder / "in.glb", make), "-o", folder / "out.glb", *options)
    return written.Gltf(folder / "out.glb"), report["files"][0], report["objects"]


def materials_drawn(file):
    return [primitive.material["name"] for primitive in file.blended]


def test_materials_interleave_on_the_same_vertex_accessors(tmp_path):
    after, _, (entry,) = sorted_file(tmp_path, assets.nested)
    assert materials_drawn(after) == ["M0", "M1", "M2", "M1", "M0"] == entry["slot_order"]
    assert (entry["draw_calls"], entry["after"]["blend_error"], after.score().error) == (5, 0, 0)
    assert len({json.dumps(p.entry["attributes"]) for p in after.blended}) == 1
    assert_only_the_order_changed(tmp_path / "in.glb", tmp_path / "out.glb")


def test_more_calls_give_less_error_and_twin_slots_never_more(tmp_path):
    results = {}
    for options in [1], [4], [16], [1, "--twin-slots"], [16, "--twin-slots"]:
        (entry,) = sorted_file(tmp_path, assets.nested, "--draw-calls", *options)[2]
        results[str(options)] = entry["draw_calls"], entry["after"]["blend_error"]
    calls, errors = zip(*results.values(), strict=True)
    assert calls == (3, 4, 5, 5, 5)
    assert errors[0] > errors[1] > errors[2] == errors[3] == errors[4]


def test_parts_side_by_side_are_left_for_the_engine_to_sort(tmp_path):
    def make(file):
        balls = (shapes.moved(shapes.ball(1, 5), (x, 0, 0)) for x in (0, 2.1))
        file.node(*(file.primitive(ball, assets.unlit(file, k)) for k, ball in enumerate(balls)))

    after, _, (entry,) = sorted_file(tmp_path, make)
    assert entry["after"]["blend_error"] == 0 < after.score().error
    assert len({primitive.entry["attributes"]["POSITION"] for primitive in after.blended}) == 2


def test_a_vrms_render_queues_are_respected(tmp_path):
    def make(file):
        assets.nested(file)
        file.json["materials"][2]["extensions"]["VRMC_materials_mtoon"] = {
            "renderQueueOffsetNumber": 1
        }

    assert materials_drawn(sorted_file(tmp_path, make)[0]) == ["M0", "M1", "M0", "M2"]


@pytest.mark.parametrize("engine", ["web", "godot", "unity", "unreal"])
def test_our_output_checks_as_it_was_reported(tmp_path, engine):
    _, file, entries = sorted_file(tmp_path, assets.nested_among_others, "--engine", engine)
    again = report_of(tmp_path, tmp_path / "out.glb", "--check", "--engine", engine)
    assert again["files"][0]["after"] == file["after"]
    assert [e["after"] for e in again["objects"]] == [e["after"] for e in entries]
    assert entries[-1]["draw_calls"] == (3 if engine == "unreal" else 5)
    assert len(file["notes"]) == (engine != "web")
    assert (tmp_path / "transparency_sort_import.gd").exists() == (engine == "godot")


def test_the_whole_file_is_gated_across_its_objects(tmp_path):
    source, output = built(tmp_path / "in.glb", assets.nested_objects), tmp_path / "out.glb"
    assert job(source, "-o", output, "--max-error", 0.1) == 0
    assert job(source, "-o", output, "--max-total-error", 1) == 1
    assert job(source, "-o", output, "--max-total-error", 1, "--join") == 0


def test_joined_objects_keep_their_nodes_and_their_shape(tmp_path):
    after, file, (entry,) = sorted_file(tmp_path, assets.nested_objects, "--join")
    before = written.Gltf(tmp_path / "in.glb")
    assert [n["name"] for n in after.json["nodes"]] == [n["name"] for n in before.json["nodes"]]
    assert entry["joined"] == ["Shell 1", "Shell 2"] and "Joined" in file["notes"][0]
    assert entry["before"].items() <= file["before"].items() and file["before"]["blend_error"] > 10
    assert after.score().error < 0.5 and after.score().coverage == before.score().coverage
    for primitive in after.blended:
        a, b, c = after.attribute(primitive, "POSITION").transpose(1, 0, 2)
        facing = (outward(np.cross(b - a, c - a)) * after.attribute(primitive, "NORMAL")[:, 0]).sum(
            1
        )
        assert facing.min() > 0.3
    assert_no_dead_data(after)


@pytest.mark.parametrize("comes_first", [True, False])
def test_a_node_with_an_empty_mesh_keeps_it_through_a_join(tmp_path, comes_first):
    def add_empty(file):
        file.node(name="Marker", mesh=file.add("meshes", name="Empty", primitives=[]))

    def make(file):
        steps = [add_empty, assets.nested_objects]
        for step in steps if comes_first else reversed(steps):
            step(file)

    after, _, (entry,) = sorted_file(tmp_path, make, "--join")
    (marker,) = (node for node in after.json["nodes"] if node["name"] == "Marker")
    assert after.json["meshes"][marker["mesh"]] == {"name": "Empty", "primitives": []}
    assert len(entry["joined"]) == len(after.json["meshes"]) == 2


def test_objects_that_move_apart_are_named_and_stay_apart(tmp_path):
    def make(file):
        assets.nested_objects(file)
        sampler = {"input": file.accessor([0], bounds=True), "output": file.accessor([[0, 0, 0]])}
        channel = {"sampler": 0, "target": {"node": 2, "path": "translation"}}
        file.add("animations", samplers=[sampler], channels=[channel])

    after, file, _ = sorted_file(tmp_path, make, "--join")
    assert ["mesh" in node for node in after.json["nodes"]] == [True, False, True]
    assert "'Shell 2' overlap but were not joined, as they move apart" in file["notes"][0]


def in_motion(file, weights, joint_shift):
    """All the blended vertices, with these weights by target name and the last bone moved."""
    found = []
    world = {0: np.eye(4), 1: np.eye(4)}
    world[1][:3, 3] = joint_shift
    for bone in 0, 1:  # a joint that was added hangs under the one that it stands for
        world |= {k: world[bone] for k in file.json["nodes"][bone]["children"] if k > 1}
    for node in (node for node in file.json["nodes"] if "mesh" in node):
        mesh = file.json["meshes"][node["mesh"]]
        for entry in mesh["primitives"]:
            used = np.unique(file.corners(entry))
            at = file.array(entry["attributes"]["POSITION"]).astype(float)
            for name, target in zip(
                mesh.get("extras", {}).get("targetNames", ()), entry.get("targets", ()), strict=True
            ):
                at = at + weights[name] * file.array(target["POSITION"])
            if "skin" in node:
                skin = file.json["skins"][node["skin"]]
                binds = file.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4)
                number = file.array(entry["attributes"]["JOINTS_0"])[:, 0]
                moves = np.array(
                    [world[j] @ bind.T for j, bind in zip(skin["joints"], binds, strict=True)]
                )
                at = np.einsum("nij,nj->ni", moves[number, :3, :3], at) + moves[number, :3, 3]
            else:
                at = at + node["translation"] + joint_shift
            found.append(at[used])
    return np.unique(np.vstack(found).round(4), axis=0)


def test_skins_and_morph_targets_come_through_a_join(tmp_path):
    after, _, (entry,) = sorted_file(tmp_path, assets.dressed_rig, "--join")
    assert (len(entry["joined"]), entry["after"]["blend_error"]) == (2, 0)
    assert len({json.dumps(p.entry["attributes"]) for p in after.blended}) == 1
    pose = {"Smile": 0.5, "Wave": 1}, np.array([0, 0.25, 0])
    assert in_motion(after, *pose) == pytest.approx(
        in_motion(written.Gltf(tmp_path / "in.glb"), *pose), abs=2e-4
    )
    (animation,) = after.json["animations"]
    (sampler,) = animation["samplers"]
    assert after.array(sampler["input"]).ravel().tolist() == [0, 1, 2]
    assert after.array(sampler["output"]).reshape(3, 2).tolist() == [[0, 0], [1, 0.5], [1, 1]]
    assert_no_dead_data(after)


def test_colours_go_into_vertex_colours(tmp_path):
    after, file, (entry,) = sorted_file(tmp_path, assets.nested, "--merge-materials")
    assert (after.names("materials"), entry["draw_calls"], after.score().error) == (
        ["M0+M1+M2"],
        1,
        0,
    )
    colours = after.attribute(after.blended[0], "COLOR_0")[:, 0]
    areas = [
        reference.area(after.triangles()[(colours == own).all(axis=1)]).sum()
        for own in assets.COLOURS[:3]
    ]
    assert areas == pytest.approx(
        [2 * reference.area(p.triangles).sum() for p in written.Gltf(tmp_path / "in.glb").blended]
    )
    assert "Merged the materials 'M0', 'M1', 'M2'" in file["notes"][0]
    assert_no_dead_data(after)


def test_textures_go_into_one_atlas_and_the_old_ones_go(tmp_path):
    after, _, (entry,) = sorted_file(tmp_path, assets.textured, "--merge-materials")
    assert (len(after.json["images"]), len(after.json["textures"]), entry["draw_calls"]) == (
        1,
        1,
        1,
    )
    assert after.score() == (0, written.Gltf(tmp_path / "in.glb").score().coverage)
    assert_no_dead_data(after)


@pytest.mark.parametrize("why", ["tiled", "shaded in another way", "variants", "animated"])
def test_what_cannot_be_merged_is_named_and_interleaved(tmp_path, why):
    def make(file):
        assets.nested(file)
        material, entry = file.json["materials"][1], file.json["meshes"][0]["primitives"][1]
        if why == "tiled":
            material["pbrMetallicRoughness"]["baseColorTexture"] = file.texture(
                np.full((2, 2, 4), 200)
            )
            entry["attributes"]["TEXCOORD_0"] = file.accessor(3 * uv(assets.shell(1)[0]))
        elif why == "variants":
            entry["extensions"] = {
                "KHR_materials_variants": {"mappings": [{"material": 1, "variants": [0]}]}
            }
        elif why == "animated":
            target = {
                "path": "pointer",
                "extensions": {"KHR_animation_pointer": {"pointer": "/materials/1/alphaCutoff"}},
            }
            sampler = {"input": file.accessor([0]), "output": file.accessor([0])}
            file.add("animations", samplers=[sampler], channels=[{"sampler": 0, "target": target}])
        else:
            del material["extensions"]

    after, file, _ = sorted_file(tmp_path, make, "--merge-materials")
    assert "'M1' stays apart" in file["notes"][1] and why in file["notes"][1]
    assert materials_drawn(after) == ["M0+M2", "M1", "M0+M2", "M1", "M0+M2"]
    assert why != "animated" or "/materials/0/" in json.dumps(after.json["animations"])


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_file_can_be_joined_and_merged(tmp_path, name):
    after, _, _ = sorted_file(tmp_path, KINDS[name], "--join", "--merge-materials")
    assert after.score().coverage == written.Gltf(tmp_path / "in.glb").score().coverage


def lace(*samplers):
    """Fine threads, which mipmaps would blur."""

    def make(file):
        image = np.full((512, 512, 4), 255)
        image[:, np.arange(512) % 4 > 0, 3] = 20
        entries = []
        for k, sampler in enumerate(samplers):
            own = assets.unlit(file, k, pbr={"baseColorTexture": file.texture(image, **sampler)})
            shape = shapes.moved(shapes.sheets(), (0, 0, 0.3 * k))
            entries.append(file.primitive(shape, own, TEXCOORD_0=lambda p: p[:, [0, 2]] / 2 + 0.5))
        file.node(*entries)

    return make


def test_an_atlas_is_filtered_as_its_textures_were(tmp_path):
    no_mipmaps = {"minFilter": 9729}
    after, file, _ = sorted_file(tmp_path, lace(no_mipmaps, no_mipmaps), "--merge-materials")
    (texture,) = after.json["textures"]
    assert after.json["samplers"][texture["sampler"]] == no_mipmaps
    assert file["after"]["visible_error"] == 0
    _, file, _ = sorted_file(tmp_path, lace(no_mipmaps, {}), "--merge-materials")
    assert "merge_materials" not in file["remedies"]
    assert "is filtered in another way" in file["notes"][0]


@pytest.mark.parametrize(
    ("options", "twins"), [([], 200), (["--twins", "never"], 0), (["--max-triangles", 350], 0)]
)
def test_a_merge_counts_its_twins_and_adds_only_those_that_it_may(tmp_path, options, twins):
    """Two of the three shells are double-sided."""
    after, file, (entry,) = sorted_file(tmp_path, assets.textured, "--merge-materials", *options)
    assert len(after.triangles()) == entry["triangles"] == 300 + twins
    assert entry["twins"] == twins and ("twins" in file["remedies"]) == bool(twins)
    assert after.score().coverage == written.Gltf(tmp_path / "in.glb").score().coverage
