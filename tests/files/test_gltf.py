"""glTF in, the same out. None of this needs Blender."""

import json
import sys

import numpy as np
import pytest

import reference
import shapes
import written
from gltf_files import (
    assert_no_dead_data,
    assert_only_the_order_changed,
    built,
    job,
    outward,
    png,
    report_of,
)
from gltf_kinds import KINDS, uv


@pytest.mark.parametrize(
    "options", [[], ["--protect-order"], ["--algorithm", "depth", "--eye", 4, 5, 6]]
)
@pytest.mark.parametrize("name", KINDS)
def test_only_the_order_changes(tmp_path, name, options):
    source, output = built(tmp_path / "in.glb", KINDS[name]), tmp_path / "out.glb"
    entries = report_of(tmp_path, source, "-o", output, *options)["objects"]
    if "--eye" in options and name == "mirrored_in_two_scenes":  # each place needs its own order
        assert len(written.Gltf(output).json["meshes"]) == 3
    else:
        after = assert_only_the_order_changed(source, output)
    checked = report_of(tmp_path, output, "--check", *options)["objects"]
    for entry, again in zip(entries, checked, strict=True):
        assert again["after"]["blend_error"] == pytest.approx(
            entry["after"]["blend_error"], abs=0.02
        )
    if not options:
        assert after.score().error <= written.Gltf(source).score().error / 2
    assert "bpy" not in sys.modules


def test_what_an_unknown_extension_names_keeps_its_number(tmp_path):
    assert (
        job(built(tmp_path / "in.glb", KINDS["unknown_extension"]), "-o", tmp_path / "out.glb") == 0
    )
    after = written.Gltf(tmp_path / "out.glb")
    fur = after.json["extensions"]["VENDOR_fur"]
    assert after.array(fur["accessor"]).ravel().tolist() == [1, 2, 3]
    assert after.view(fur["bufferView"]) == b"fur!"


def test_dead_bytes_leave_a_view_that_others_still_use(tmp_path):
    assert (
        job(built(tmp_path / "in.glb", KINDS["one_view_for_all"]), "-o", tmp_path / "out.glb") == 0
    )
    after = written.Gltf(tmp_path / "out.glb")
    needed = sum(after.array(index).nbytes for index in range(len(after.json["accessors"])))
    assert len(after.blob) < needed + 16


@pytest.mark.parametrize("name", [name for name in KINDS if name != "unknown_extension"])
def test_every_kind_can_be_cut(tmp_path, name):
    source, output = built(tmp_path / "in.glb", KINDS[name]), tmp_path / "out.glb"
    assert job(source, "-o", output, "--algorithm", "bsp", "--eye", 9, 5, 6) == 0
    before, after = written.Gltf(source), written.Gltf(output)
    area = reference.area(before.triangles()).sum()
    assert reference.area(after.triangles()).sum() == pytest.approx(area, rel=1e-3)
    assert_no_dead_data(after)


def test_cuts_interpolate_and_cross_seams(tmp_path):
    """Each triangle has vertices of its own, so every edge is a seam."""
    points, faces = shapes.triangulated(shapes.joined(shapes.sheets(1, 3), shapes.cards(12, 0.7)))
    soup = points[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)

    def make(file):
        joints = [file.node(name=f"Bone {k}") for k in range(3)]
        entry = file.primitive(
            soup,
            TEXCOORD_0=uv,
            JOINTS_0=file.accessor(np.arange(faces.size)[:, None] % 3 * [1, 0, 0, 0], "u1"),
            WEIGHTS_0=file.accessor(
                np.tile([255, 0, 0, 0], (faces.size, 1)), "u1", normalized=True
            ),
            _LABEL=file.accessor(np.arange(faces.size)[:, None] // 3 * [1, 1], "u2"),
        )
        file.node(entry, skin=file.add("skins", joints=joints))

    entry = report_of(
        tmp_path, built(tmp_path / "in.glb", make), "-o", tmp_path / "out.glb", "--cut"
    )
    assert entry["objects"][0]["added_faces"] > 10
    after = written.Gltf(tmp_path / "out.glb")
    at, mapped, weights, joints, label = (
        after.attribute(after.blended[0], name)
        for name in ("POSITION", "TEXCOORD_0", "WEIGHTS_0", "JOINTS_0", "_LABEL")
    )
    assert mapped == pytest.approx(at[..., :2] / 2 + 0.5, abs=1e-6)
    assert weights.sum(axis=2) == pytest.approx(1)
    rest = soup[0].reshape(-1, 3, 3)[label[..., 0]][..., [0, 2, 1]] * [1, 1, -1]
    by_weights = (
        np.take_along_axis(rest, joints[..., None].astype(int), 2) * weights[..., None]
    ).sum(2)
    assert by_weights == pytest.approx(at, abs=0.02)
    welded, index = np.unique(at.reshape(-1, 3), axis=0, return_inverse=True)
    fronts = np.unique(np.sort(index.reshape(-1, 3), axis=1), axis=0)
    rim = reference.open_edge_length(points, faces)
    assert reference.open_edge_length(welded, fronts) == pytest.approx(rim, rel=1e-5)


def test_made_tangents_follow_the_uvs_and_turn_round_on_twins(tmp_path):
    def make(file):
        material = file.material(normalTexture=file.texture(np.full((2, 2, 4), 200)))
        up, mirrored = (
            lambda p: p * 0 + [0, 1, 0],
            lambda p: np.column_stack([abs(p[:, 0]), p[:, 2]]),
        )
        file.node(file.primitive(shapes.sheets(1, 2), material, NORMAL=up, TEXCOORD_0=mirrored))

    source = built(tmp_path / "in.glb", make)
    assert job(source, "-o", tmp_path / "out.glb", "--twins", "always") == 0
    after = written.Gltf(tmp_path / "out.glb")
    at, normal, tangent = (
        after.attribute(after.blended[0], n) for n in ("POSITION", "NORMAL", "TANGENT")
    )
    side, half = normal[..., 1:2], np.sign(at[..., :1].sum(axis=1, keepdims=True))
    assert tangent[..., :3] == pytest.approx(side * half * [1, 0, 0])
    assert np.cross(normal, tangent[..., :3]) * tangent[..., 3:] == pytest.approx(side * [0, 0, -1])


def test_a_skin_is_sorted_in_its_default_pose(tmp_path):
    """The joint lifts the lower sheet above the other."""

    def make(file):
        joints = [file.node(name="Still"), file.node(name="Lifted", translation=[0, 1, 0])]
        entry = file.primitive(
            shapes.sheets(2, height=0.5),
            file.material(doubleSided=False),
            JOINTS_0=file.accessor(np.repeat([[1, 0, 0, 0], [0] * 4], 4, axis=0), "u1"),
            WEIGHTS_0=file.accessor(np.tile([1, 0, 0, 0], (8, 1))),
        )
        file.node(entry, skin=file.add("skins", joints=joints))

    assert job(built(tmp_path / "in.glb", make), "-o", tmp_path / "out.glb") == 0
    assert written.Gltf(tmp_path / "out.glb").triangles()[:, 0, 2].tolist() == [0.5, 0.5, 0, 0]


def test_a_material_that_an_unsorted_mesh_uses_gets_a_copy_which_is_animated_too(tmp_path):
    def make(file):
        file.node(file.primitive(), name="Sorted")
        file.node(file.primitive(material=0), name="Left")
        bind = {"materialName": "Glass", "propertyName": "_Color"}
        file.json["extensions"] = {
            "VRM": {
                "materialProperties": [{"name": "Glass", "floatProperties": {"_CullMode": 0}}],
                "blendShapeMaster": {"blendShapeGroups": [{"materialValues": [bind]}]},
            }
        }
        pointer = {"KHR_animation_pointer": {"pointer": "/materials/0/emissiveFactor"}}
        file.add(
            "animations",
            samplers=[{"input": file.accessor([0]), "output": file.accessor([[1, 1, 1]])}],
            channels=[{"sampler": 0, "target": {"path": "pointer", "extensions": pointer}}],
        )

    source = built(tmp_path / "in.vrm", make)
    assert job(source, "-o", tmp_path / "out.vrm", "--objects", "Sorted") == 0
    root = assert_only_the_order_changed(
        source, tmp_path / "out.vrm", ("extensions", "animations")
    ).json
    assert [(m["name"], m["doubleSided"]) for m in root["materials"]] == [
        ("Glass", True),
        ("Glass.sorted", False),
    ]
    vrm = root["extensions"]["VRM"]
    assert [entry["floatProperties"]["_CullMode"] for entry in vrm["materialProperties"]] == [0, 2]
    binds = vrm["blendShapeMaster"]["blendShapeGroups"][0]["materialValues"]
    assert [bind["materialName"] for bind in binds] == ["Glass", "Glass.sorted"]
    assert "/materials/1/emissiveFactor" in json.dumps(root["animations"][0]["channels"][1])


def test_variants_that_disagree_on_culling_get_no_twins(tmp_path, capsys):
    def make(file):
        KINDS["with_variants"](file)
        file.json["materials"][1]["doubleSided"] = False

    assert job(source := built(tmp_path / "in.glb", make), "-o", tmp_path / "out.glb") == 0
    assert_only_the_order_changed(source, tmp_path / "out.glb")
    assert "variants disagree" in capsys.readouterr().out


def test_instances_are_put_in_order_with_all_their_attributes(tmp_path):
    sizes = np.array([1, 0.4, 0.8, 0.6])

    def make(file):
        named = {"SCALE": file.accessor(sizes[:, None] * np.ones(3)), "_ID": file.accessor(sizes)}
        entry = file.primitive(shapes.ball(1, 4), file.material(doubleSided=False))
        file.node(entry, extensions={"EXT_mesh_gpu_instancing": {"attributes": named}})

    source = built(tmp_path / "in.glb", make)
    (entry,) = report_of(tmp_path, source, "-o", tmp_path / "out.glb")["objects"]
    assert entry["before"]["blend_error"] > 10 and entry["after"]["blend_error"] == 0
    after = assert_only_the_order_changed(source, tmp_path / "out.glb")
    for index in after.json["nodes"][0]["extensions"]["EXT_mesh_gpu_instancing"][
        "attributes"
    ].values():
        assert after.array(index)[:, 0] == pytest.approx(sorted(sizes))


def test_objects_go_by_the_names_that_blender_gave_them(tmp_path):
    def make(file):
        for name in "Leaf", "Leaf", "":
            file.node(file.primitive(), name=name)

    source = built(tmp_path / "in.glb", make)
    for name in "Leaf.001", " mesh":
        entries = report_of(tmp_path, source, "--check", "--objects", name)["objects"]
        assert [entry["name"] for entry in entries] == [name]


def test_the_eye_is_in_blenders_axes_and_the_files_camera_is_the_default(tmp_path):
    def make(file):
        file.node(file.primitive(shapes.cards(12, 0.6)))
        camera = file.add("cameras", type="perspective", perspective={"yfov": 1, "znear": 1})
        file.node(name="Camera", camera=camera, translation=[3, 5, -4])

    source = built(tmp_path / "in.glb", make)
    for eye in [], ["--eye", 3, 4, 5]:
        assert job(source, "-o", tmp_path / "out.glb", "--algorithm", "newell", *eye) == 0
        assert written.Gltf(tmp_path / "out.glb").score(eye=(3, 4, 5)).error == 0


def test_the_order_is_spent_where_the_texture_shows(tmp_path):
    """Two sheets cross. One is on top over the wider part, the other over the part that shows."""
    flat = shapes.sheets()
    leaning = flat[0] + (flat[0][:, :1] - 0.3) * [0, 0, 0.05], flat[1]
    stack = shapes.moved(shapes.sheets(4, height=-0.1), (0, 8, 0))
    fade = np.repeat([0, 200], [13, 7])[None, :, None] * np.ones(4)

    def make(file):
        texture = {"baseColorTexture": file.texture(fade, wrapS=33071)}
        material = file.material(colour=[1] * 4, pbr=texture, doubleSided=False)
        file.node(file.primitive(shapes.joined(flat, leaning, stack), material, TEXCOORD_0=uv))

    def leaning_is_last(*options):
        assert (
            job(
                built(tmp_path / "in.glb", make),
                "-o",
                tmp_path / "out.glb",
                "--views",
                "above",
                *options,
            )
            == 0
        )
        triangles = written.Gltf(tmp_path / "out.glb").triangles()
        return triangles[triangles[:, 0, 1] < 2][-1, :, 2].any()

    assert leaning_is_last() and not leaning_is_last("--no-real-alpha")


def with_outside_images(folder):
    def make(file):
        file.node(file.primitive(NORMAL=outward))
        for uri in (
            "maps/my%20leaf.png",
            "../far.png",
            "gone.png",
            "../secret.txt",
            "http://example.invalid/a.png",
        ):
            file.texture(uri=uri)

    (folder / "in" / "maps").mkdir(parents=True)
    (folder / "in" / "maps" / "my leaf.png").write_bytes(png(np.zeros((1, 1, 4))))
    (folder / "far.png").write_bytes(png(np.ones((1, 1, 4))))
    (folder / "secret.txt").write_text("a secret")
    return built(folder / "in" / "tree.gltf", make)


def test_images_travel_with_the_output_and_never_leave_its_folder(tmp_path, capsys):
    source, folder = with_outside_images(tmp_path), tmp_path / "new" / "deep"
    source.write_bytes(b"\xef\xbb\xbf" + source.read_bytes())
    before = set(tmp_path.rglob("*"))
    assert job(source, "-o", f"{folder}/") == 0
    assert all(path.is_relative_to(folder) for path in set(tmp_path.rglob("*.*")) - before)
    uris = [image["uri"] for image in written.Gltf(folder / "tree.gltf").json["images"]]
    assert uris[:3] == ["maps/my%20leaf.png", "tree_textures/far.png", "gone.png"]
    assert (folder / uris[1]).read_bytes() == (tmp_path / "far.png").read_bytes()
    said = capsys.readouterr().out
    assert "'gone.png' is missing" in said and said.count("neither read nor copied") == 2

    assert job(source, "-o", folder / "tree.glb") == 0
    assert (
        written.Gltf(folder / "tree.glb").view(
            written.Gltf(folder / "tree.glb").json["images"][1]["bufferView"]
        )
        == (tmp_path / "far.png").read_bytes()
    )
    assert b"a secret" not in (folder / "tree.glb").read_bytes()


def test_no_file_that_an_input_refers_to_is_replaced(tmp_path, capsys):
    source = with_outside_images(tmp_path).rename(tmp_path / "in" / "old.gltf")
    kept = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert job(source, "-o", source.with_name("tree.gltf")) == 0
    assert written.Gltf(source.with_name("tree.gltf")).score().error == 0
    assert job(source, "--check", "--report", tmp_path / "far.png") == 2
    assert "an input refers to it" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in kept} == kept


@pytest.mark.parametrize("options", [(), ("--merge-materials",), ("--auto",)], ids=str)
def test_named_materials_are_sorted_and_keep_their_mode(tmp_path, options):
    def make(file):
        names = "Leaf", "Petal", "Bark"
        file.node(*(file.primitive(None, file.material(n, alphaMode="MASK")) for n in names))

    source = built(tmp_path / "in.glb", make)
    arguments = source, "-o", tmp_path / "out.glb", "--materials", "Leaf", "Petal"
    (entry,) = report_of(tmp_path, *arguments, *options)["objects"]
    assert entry["sorted_faces"] == 400
    assert {p.material["alphaMode"] for p in written.Gltf(tmp_path / "out.glb").primitives} == {
        "MASK"
    }


def test_embedded_data_stays_embedded(tmp_path):
    source = built(tmp_path / "in.gltf", KINDS["eight_joints"], embedded=True)
    assert job(source, "-o", tmp_path / "out.gltf") == 0
    assert_only_the_order_changed(source, tmp_path / "out.gltf")
    assert len(list(tmp_path.iterdir())) == 2


def test_other_formats_say_that_they_need_blender(tmp_path, capsys):
    assert job(built(tmp_path / "in.glb"), "-o", tmp_path / "out.fbx") == 2
    assert "pip install bpy" in capsys.readouterr().err
