"""FBX in, the same out. The file is read with Blender's parser, and with its importer."""

import json
from collections import Counter

import bpy
import numpy as np
import pytest
from io_scene_fbx import parse_fbx

import models
import reference
import shapes
from scenes import (
    blended,
    dress,
    export_sorted,
    job,
    normals,
    plain_export,
    plain_fbx,
    points,
    rig,
    set_slots,
    values,
)
from transparency_sort.operators.export.blender_io import call_quietly


def imported(path):
    models.clear_scene()
    call_quietly("import_scene.fbx", "Import failed", "", filepath=str(path))
    bpy.context.view_layer.update()
    return bpy.data.objects["Model"]


def all_but_meshes(element):
    if element.id in (
        b"FileId",
        b"CreationTime",
        b"Geometry",
        b"Indexes",
        b"Weights",
        b"FullWeights",
    ):
        return element.id
    return (
        element.id,
        element.props,
        bytes(element.props_type),
        list(map(all_but_meshes, element.elems)),
    )


def faces_with_their_data(obj, both_sides=False):
    mesh, found = obj.data, Counter()
    vertex = values(mesh.loops, "vertex_index", kind=np.int32)[:, 0]
    edge = values(mesh.loops, "edge_index", kind=np.int32)[:, 0]
    weight = np.array([sum(group.weight for group in v.groups) for v in mesh.vertices])[:, None]
    by_vertex = np.hstack(
        [points(mesh), values(mesh.shape_keys.key_blocks["Grow"].data, "co", 3), weight]
    )
    layers = [values(layer.data, "uv", 2) for layer in mesh.uv_layers]
    layers += [values(layer.data, "color", 4) for layer in mesh.color_attributes]
    rows = np.hstack([by_vertex[vertex], *layers]).round(4).tolist()
    sharp = values(mesh.edges, "use_edge_sharp", kind=bool)[edge, 0]
    for face in mesh.polygons:
        corners = list(face.loop_indices)
        for order in (corners, corners[:1] + corners[:0:-1])[: 1 + both_sides]:
            found[str([rows[corner] for corner in order]), int(sharp[corners].sum())] += 1
    return found


@pytest.mark.parametrize("options", [[], ["--protect-order"]])
def test_only_the_order_changes(tmp_path, options):
    rig(dress(blended()))["level"] = 3
    settings = {"use_custom_props": True, "mesh_smooth_type": "EDGE", "use_tspace": True}
    source = plain_fbx(
        tmp_path / "in.fbx", global_scale=2.54, axis_up="Z", axis_forward="X", **settings
    )
    assert job(source, "-o", tmp_path / "out.fbx", "--twins", "always", *options) == 0
    before, after = (parse_fbx.parse(str(path)) for path in (source, tmp_path / "out.fbx"))
    assert (all_but_meshes(after[0]), after[1]) == (all_but_meshes(before[0]), before[1])
    expected = faces_with_their_data(imported(source), both_sides=True)
    obj = imported(tmp_path / "out.fbx")
    assert faces_with_their_data(obj) == expected
    mesh = obj.data
    assert (
        reference.score(points(mesh)[values(mesh.loop_triangles, "vertices", 3, np.int32)]).error
        == 0
    )
    facing = normals(mesh).reshape(-1, 4, 3) * values(mesh.polygons, "normal", 3)[:, None]
    assert facing.sum(axis=2).min() > 0.3, "twins have negated normals"


def test_cuts_interpolate_every_layer_and_deformer(tmp_path):
    rig(dress(blended(shapes.cards(10, 0.7))))
    source = plain_fbx(tmp_path / "in.fbx", mesh_smooth_type="EDGE")
    assert job(source, "-o", tmp_path / "out.fbx", "--cut", "--twins", "always") == 0
    mesh = imported(tmp_path / "out.fbx").data
    at, vertex = points(mesh), values(mesh.loops, "vertex_index", kind=np.int32)[:, 0]
    assert len(mesh.polygons) > 30
    assert sum(face.area for face in mesh.polygons) == pytest.approx(2 * 10 * 1.4**2, rel=1e-4)
    assert values(mesh.uv_layers["UVMap"].data, "uv", 2) == pytest.approx(at[vertex, :2], abs=1e-5)
    assert values(mesh.shape_keys.key_blocks["Grow"].data, "co", 3) == pytest.approx(
        1.5 * at, abs=1e-5
    )
    assert [v.groups[0].weight for v in mesh.vertices] == pytest.approx(
        0.5 + 0.2 * at[:, 2], abs=1e-5
    )


def test_our_own_file_checks_as_it_was_reported_and_is_not_doubled(tmp_path):
    blended(shapes.hair(30))

    def entry(*arguments):
        assert job(*arguments, "--report", tmp_path / "r.json") == 0
        return json.loads((tmp_path / "r.json").read_text())["objects"][0]

    first = entry(plain_fbx(tmp_path / "in.fbx"), "-o", tmp_path / "out.fbx")
    checked = entry(tmp_path / "out.fbx", "--check")["after"]["blend_error"]
    assert checked == pytest.approx(first["after"]["blend_error"], rel=0.02)
    assert entry(tmp_path / "out.fbx", "-o", tmp_path / "again.fbx")["twins"] == 0


def test_materials_are_put_in_order_and_opaque_faces_stay(tmp_path):
    materials = [
        models.material("Outer", culled=True),
        models.material("Solid", 1),
        models.material("Inner", culled=True),
    ]
    set_slots(models.add_object(shapes.shells(3, 5), *materials), np.repeat([0, 2, 1], 50))
    export_sorted(tmp_path / "out.fbx")
    mesh = imported(tmp_path / "out.fbx").data
    assert [material.name for material in mesh.materials] == ["Inner", "Solid", "Outer"]
    assert [face.material_index for face in mesh.polygons] == [1] * 50 + [0] * 50 + [2] * 50
    assert np.diff(values(mesh.polygons, "area").reshape(3, 50).sum(axis=1)).min() > 0


def test_the_eye_finds_a_moved_and_parented_mesh_and_concave_faces_stay_whole(tmp_path):
    hook = np.array([(0, 0, 0), (2, 0, 0), (2, 2, 0), (1, 0.5, 0), (0, 2, 0)]), np.arange(5)[None]
    obj = blended(shapes.joined(*(shapes.moved(hook, (0, 0, z)) for z in (0, 2, 1))))
    obj.parent = bpy.data.objects.new("Parent", None)
    bpy.context.scene.collection.objects.link(obj.parent)
    obj.parent.rotation_euler, obj.location = (0, np.pi / 2, 0), (0, 0, 10)
    source = plain_fbx(tmp_path / "in.fbx")
    for x, heights in (30, [0, 1, 2]), (5, [2, 1, 0]):
        assert (
            job(source, "-o", tmp_path / "out.fbx", "--algorithm", "newell", "--eye", x, 1, -1) == 0
        )
        mesh = imported(tmp_path / "out.fbx").data
        assert [(round(f.center.z), len(f.vertices)) for f in mesh.polygons] == [
            (z, 5) for z in heights
        ]


def textured(folder):
    obj = blended()
    obj.data.uv_layers.new()
    image = models.texture_alpha(obj.data.materials[0], np.full((2, 2), 0.5)).image
    image.save(filepath=str(folder / "leaf.png"))
    obj.data.materials[0].node_tree.nodes["Image Texture"].image = bpy.data.images.load(
        str(folder / "leaf.png")
    )
    bpy.data.images.remove(image)
    tree = obj.data.materials[0].node_tree
    colour = models.principled(obj.data.materials[0]).inputs["Base Color"]
    tree.links.new(tree.nodes["Image Texture"].outputs["Color"], colour)


def relative_names(path):
    objects = next(e for e in parse_fbx.parse(str(path))[0].elems if e.id == b"Objects")
    return {
        e.props[0].decode() for o in objects.elems for e in o.elems if e.id == b"RelativeFilename"
    }


def test_relative_texture_paths_come_out_right(tmp_path, capsys):
    textured(tmp_path)
    (tmp_path / "export").mkdir()
    for mode, expected in ("RELATIVE", "../leaf.png"), ("COPY", "a.fbm/leaf.png"):
        settings = json.dumps({"path_mode": mode, "embed_textures": False})
        export_sorted(tmp_path / "export" / "a.fbx", exporter_settings=settings)
        assert relative_names(tmp_path / "export" / "a.fbx") == {expected}
        assert (tmp_path / "export" / expected).is_file()
        assert b".sorting" not in (tmp_path / "export" / "a.fbx").read_bytes()
    kept = export_sorted(
        tmp_path / "export" / "a.gltf", exporter_settings='{"export_keep_originals": true}'
    )
    assert [image["uri"] for image in kept.json["images"]] == ["../leaf.png"]

    source = plain_fbx(tmp_path / "in.fbx", path_mode="RELATIVE")
    assert job(source, "-o", f"{tmp_path}/new/deep/") == 0
    assert relative_names(tmp_path / "new" / "deep" / "in.fbx") == {"../../leaf.png"}
    for file in list(tmp_path.rglob("leaf.png")):  # the importer searches the folders below
        file.unlink()
    for output in "out.fbx", "out.glb":
        capsys.readouterr()
        assert job(source, "-o", tmp_path / output) == 0
        assert "leaf.png' is missing" in capsys.readouterr().out


@pytest.mark.parametrize("culled", [False, True])
def test_materials_are_merged_into_a_palette(tmp_path, culled):
    looks = [("Outer", 0.25, (1, 0, 0)), ("Inner", 0.75, (0, 0.5, 1))]
    materials = [models.material(*look, culled=culled) for look in looks]
    set_slots(models.add_object(shapes.shells(2, 5), *materials), np.repeat([0, 1], 50))
    export_sorted(tmp_path / "out.fbx", merge_materials=True, twins="ALWAYS")
    mesh = imported(tmp_path / "out.fbx").data
    assert (bpy.data.materials.keys(), len(mesh.polygons)) == (
        ["Outer+Inner"],
        100 if culled else 200,
    )
    triangles = points(mesh)[values(mesh.loop_triangles, "vertices", 3, np.int32)]
    assert reference.score(triangles).error == 0
    inputs = models.principled(mesh.materials[0]).inputs
    image, mask = (inputs[name].links[0].from_node.image for name in ("Base Color", "Alpha"))
    texels = np.reshape(image.pixels[:], (image.size[1], image.size[0], 4))
    assert mask.pixels[:][3::4] == image.pixels[:][3::4]
    column, row = (values(mesh.uv_layers[0].data, "uv", 2) * image.size).astype(int).T
    is_outer = (
        np.linalg.norm(points(mesh), axis=1)[
            values(mesh.loops, "vertex_index", kind=np.int32)[:, 0]
        ]
        > 0.99
    )
    expected = np.where(is_outer[:, None], [1, 0, 0, 0.25], [0, 0.735, 1, 0.75])
    assert texels[row, column] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("suffix", [".fbx", ".glb"])
def test_the_step_in_the_engine_fits_the_format(tmp_path, capsys, suffix):
    blended()
    source = tmp_path / f"in{suffix}"
    (plain_fbx if suffix == ".fbx" else plain_export)(source)
    said = {}
    for engine in "unity", "unreal":
        assert job(source, "-o", tmp_path / f"{engine}{suffix}", "--engine", engine) == 0
        said[engine] = capsys.readouterr().out
    assert ("Optimize Mesh" in said["unity"]) == (suffix == ".fbx")
    assert "Nanite" in said["unreal"]
