"""Morph targets, shared vertices and tangents, as they are stored after a sort."""

import numpy as np
import pytest

import assets
import avatars
import shapes
import written
from gltf_files import built, job, outward, report_of, sorted_file
from gltf_kinds import uv


def target_names(file):
    return [mesh.get("extras", {}).get("targetNames", []) for mesh in file.json["meshes"]]


def morphed_vertices(file):
    """Count what three.js keeps: each target of each primitive, for all of its vertices."""
    return sum(
        len(file.array(p.entry["attributes"]["POSITION"])) * len(p.entry.get("targets", ()))
        for p in file.primitives
    )


def shells_with(*moves, rings=5):
    def make(file):
        for k, own in enumerate(moves):
            entry = file.primitive(assets.shell(k, rings), assets.unlit(file, k))
            node = file.node(entry, name=f"Shell {k}")
            if own:
                avatars.add_targets(file, node, **own)

    return make


def test_morph_targets_of_one_name_become_one(tmp_path):
    make = shells_with(
        {"blink": [0.1, 0, 0], "smile": [0, 0.2, 0]}, {"frown": [0, 0, 0.3], "blink": [0.4, 0, 0]}
    )
    after, _, _ = sorted_file(tmp_path, make, "--join")
    (names,) = target_names(after)
    assert sorted(names) == ["blink", "frown", "smile"]
    for primitive in after.primitives:
        target = primitive.entry["targets"][names.index("blink")]["POSITION"]
        expected = {"M0": 0.1, "M1": 0.4}[primitive.material["name"]]
        assert np.allclose(after.array(target)[primitive.indices], [expected, 0, 0])


def test_targets_of_one_name_that_are_driven_apart_stay_apart(tmp_path):
    def make(file):
        shells_with({"blink": [0.1, 0, 0]}, {"blink": [0.1, 0, 0]})(file)
        file.json["meshes"][1]["weights"] = [0.5]

    after, file, _ = sorted_file(tmp_path, make, "--join")
    assert target_names(after) == [["blink"], ["blink"]]
    assert "join" not in file["remedies"]


def test_parts_without_morph_targets_pay_for_none(tmp_path):
    make = shells_with({}, {}, {f"key{k}": [0.01, 0, 0] for k in range(50)})
    after, file, _ = sorted_file(tmp_path, make, "--join")
    assert "join" in file["remedies"]
    assert {p.material["name"] for p in after.primitives if "targets" in p.entry} == {"M2"}


def test_interleaved_calls_do_not_each_carry_all_the_morph_targets(tmp_path):
    def make(file):
        entries = (file.primitive(assets.shell(k, 8), assets.unlit(file, k)) for k in range(3))
        moves = {f"key{k}": [0.01, 0, 0] for k in range(50)}
        avatars.add_targets(file, file.node(*entries), **moves)

    after, _, _ = sorted_file(tmp_path, make)
    assert len(after.primitives) > 3
    # The twins double the vertices, and each call has a few more that give it the common bounds.
    assert morphed_vertices(after) < 2.5 * morphed_vertices(written.Gltf(tmp_path / "in.glb"))


@pytest.mark.parametrize("version", [0, 1, None])
@pytest.mark.parametrize("options", [(), ("--cut",), ("--engine", "godot"), ("--solid",)], ids=str)
def test_opaque_and_blended_primitives_go_on_sharing_vertices(tmp_path, version, options):
    def make(file):
        layers = avatars.layers(file)
        file.json["materials"][2]["alphaMode"] = "OPAQUE"
        avatars.on_one_buffer(file, layers)
        avatars.add_targets(file, layers, blink=[0.1, 0, 0])
        if version is not None:
            avatars.as_avatar(file, version)

    source = built(tmp_path / "in.glb", make)
    (file,) = report_of(tmp_path, source, "-o", tmp_path / "out.glb", *options)["files"]
    after = written.Gltf(tmp_path / "out.glb")
    assert "twins" in file["remedies"]
    assert len({repr((p.entry["attributes"], p.entry["targets"])) for p in after.primitives}) == 1
    old, new = (
        next(p for p in own.primitives if p.material["name"] == "M2")
        for own in (written.Gltf(source), after)
    )
    assert np.array_equal(new.triangles, old.triangles)


def test_a_second_sort_adds_no_more_anchors(tmp_path):
    def make(file):
        avatars.layers(file)
        avatars.as_avatar(file, 1)

    def sizes(path):
        primitives = written.Gltf(path).primitives
        return len(primitives), sum(len(p.indices) for p in primitives)

    source, once, twice = built(tmp_path / "in.vrm", make), tmp_path / "1.vrm", tmp_path / "2.vrm"
    first = report_of(tmp_path, source, "-o", once)["files"][0]
    second = report_of(tmp_path, once, "-o", twice, "--algorithm", "center")["files"][0]
    calls, triangles = sizes(once)
    assert triangles == 2 * sizes(source)[1] + calls
    assert sizes(twice)[1] - sizes(twice)[0] == triangles - calls
    assert second["before"]["visible_error"] == pytest.approx(
        first["after"]["visible_error"], abs=0.1
    )


@pytest.mark.parametrize("options", [(), ("--join", "--merge-materials"), ("--auto",)], ids=str)
def test_an_empty_primitive_is_passed_through(tmp_path, options):
    def make(file):
        entry = file.primitive()
        nothing = file.add("accessors", count=0, componentType=5123, type="SCALAR")
        file.node({**entry, "indices": nothing}, entry)

    after, file, _ = sorted_file(tmp_path, make, *options)
    assert len(after.primitives[0].indices) == 0
    assert file["after"]["visible_error"] < 1 < file["before"]["visible_error"]


def test_materials_merge_although_twins_will_give_them_tangents(tmp_path):
    def make(file):
        bumps = file.texture(np.full((2, 2, 4), avatars.BUMPS))
        entries = []
        for k in range(2):
            material = file.material(
                f"M{k}", assets.COLOURS[k], normalTexture=bumps, doubleSided=k == 0
            )
            entries.append(file.primitive(assets.shell(k), material, NORMAL=outward, TEXCOORD_0=uv))
        file.node(*entries)

    after, _, _ = sorted_file(tmp_path, make, "--merge-materials")
    (primitive,) = after.primitives
    assert "TANGENT" in primitive.entry["attributes"]


@pytest.mark.parametrize("version", [0, 1])
def test_a_toon_material_never_gets_tangents(tmp_path, capsys, version):
    def make(file):
        bumps = file.texture(np.full((2, 2, 4), avatars.BUMPS))
        material = file.material(normalTexture=bumps)
        skin = avatars.rig(file)
        file.node(avatars.skinned(file, shapes.shells(2, 5), material, TEXCOORD_0=uv), skin=skin)
        avatars.as_avatar(file, version)

    output = tmp_path / "out.vrm"
    assert job(built(tmp_path / "in.vrm", make), "-o", output, "--twins", "always") == 0
    (primitive,) = written.Gltf(output).primitives
    assert "TANGENT" not in primitive.entry["attributes"]
    assert "Remove the normal map" in capsys.readouterr().out
