"""A sort in place changes the order and adds twins. Everything else survives."""

import bmesh
import bpy
import numpy as np
import pytest

import models
import reference
import shapes
from scenes import (
    blended,
    degrees_between,
    dress,
    edit,
    faces,
    normals,
    plain_export,
    points,
    restore,
    set_slots,
    snapshot,
    sort,
    sort_and_report,
    values,
)
from transparency_sort.operators.mesh.editing import reset_custom_normals


def test_an_ordinary_export_keeps_the_order(tmp_path):
    blended()
    before = plain_export(tmp_path / "before.glb").score()
    sort()
    exported = plain_export(tmp_path / "after.glb")
    assert before.error > 10
    assert exported.score() == (0, before.coverage)
    assert not exported.blended[0].material.get("doubleSided")


def test_fronts_and_twins_carry_all_their_data():
    obj = dress(blended(shapes.hair(14, 4)))
    mesh, old, old_normals = obj.data, snapshot(obj), normals(obj.data).reshape(-1, 4, 3)
    vertices, action = len(mesh.vertices), mesh.shape_keys.animation_data.action
    sort()
    new, new_normals = snapshot(obj), normals(mesh).reshape(-1, 4, 3)
    assert not mesh.copy().validate(), "Blender finds nothing to delete"
    assert mesh.shape_keys.animation_data.action == action
    assert new["layers"] == old["layers"]
    assert new["attributes"]["label"][mesh.polygons.active] == 3
    for name in "position", "Amber":
        assert new["attributes"][name] == 2 * old["attributes"][name]
    for name in "crease_edge", "sharp_edge":
        assert new["attributes"][name] == 2 * old["attributes"][name]
    assert (new["weights"], new["seams"]) == (2 * old["weights"], 2 * old["seams"])
    assert new["keys"] == {name: 2 * key for name, key in old["keys"].items()}
    for index, (face, label) in enumerate(
        zip(new["faces"], new["attributes"]["label"], strict=True)
    ):
        is_twin, source = face[0] >= vertices, label - 1
        corners = [0, 3, 2, 1] if is_twin else [0, 1, 2, 3]
        assert [vertex % vertices for vertex in face] == [old["faces"][source][k] for k in corners]
        for name in "UVMap", "Lightmap", "Zinc":
            assert new["attributes"][name][4 * index : 4 * index + 4] == [
                old["attributes"][name][4 * source + k] for k in corners
            ]
        assert (
            degrees_between(
                new_normals[index], old_normals[source, corners] * (-1 if is_twin else 1)
            ).max()
            < 1
        )
        assert new["flags"][1][index] == ((False, True) if is_twin else old["flags"][1][source])


def test_opaque_and_clipped_faces_come_first_and_get_no_twin():
    clipped = models.material("Clip")
    rounding = clipped.node_tree.nodes.new("ShaderNodeMath")
    rounding.operation = "ROUND"
    clipped.node_tree.links.new(rounding.outputs[0], models.principled(clipped).inputs["Alpha"])
    obj = models.add_object(
        shapes.ball(1, 4), models.material(), models.material("Solid", 1), clipped, None
    )
    set_slots(obj, np.arange(32) % 4)
    old, old_normals = faces(obj.data), normals(obj.data)
    smooth = dict(zip(map(tuple, points(obj.data)[np.ravel(old)]), old_normals, strict=True))
    sort()
    assert faces(obj.data)[:24] == [face for index, face in enumerate(old) if index % 4]
    assert [face.material_index for face in obj.data.polygons][24:] == [0] * 16
    assert [material.use_backface_culling for material in obj.data.materials[:3]] == [
        True,
        False,
        False,
    ]
    expected = np.array(
        [smooth[tuple(point)] for point in points(obj.data)[np.ravel(faces(obj.data))]]
    )
    expected[np.ravel(faces(obj.data)) >= 40] *= -1
    assert degrees_between(normals(obj.data), expected).max() < 1, (
        "twins shade as part of the whole ball"
    )
    restore()
    assert not obj.data.has_custom_normals


def test_single_sided_faces_get_no_twin_and_stay_culled():
    obj = models.add_object(shapes.shells(2, 5), models.material(culled=True))
    sort()
    assert len(obj.data.polygons) == 100
    restore()
    assert obj.data.materials[0].use_backface_culling


@pytest.mark.parametrize("materials", [0, 1])
def test_without_a_blended_material_all_faces_are_sorted_and_it_says_so(materials):
    obj = models.add_object(shapes.shells(2, 5), *[models.material(alpha=1)][:materials])
    report = sort_and_report(obj)
    assert "no blended material, so all its faces were sorted" in report.warnings[0]
    assert (report.twins, report.after.blend_error) == (100, 0)


def test_twins_outlast_a_culled_material_that_is_assigned_later():
    obj = models.add_object(shapes.shells(2, 5))
    sort()
    obj.data.materials.append(models.material(culled=True))
    sort()
    assert len(obj.data.polygons) == 200


def test_a_basis_that_differs_from_the_mesh_shifts_no_key():
    obj = dress(blended())
    obj.data.shape_keys.reference_key.data[0].co.z += 0.1
    old = snapshot(obj)
    sort()
    assert snapshot(obj)["keys"]["Grow"] == 2 * old["keys"]["Grow"]
    restore()
    assert snapshot(obj) == old


def test_bent_ngons_get_twins_with_the_same_triangles(tmp_path):
    angle = np.linspace(0, 2 * np.pi, 7, endpoint=False)
    ngon = (
        np.column_stack([np.cos(angle), np.sin(angle), 0.4 * np.sin(3 * angle)]),
        np.arange(7)[None],
    )
    obj = blended(shapes.joined(ngon, shapes.moved(ngon, (0, 0, 1))))
    old, before = snapshot(obj), plain_export(tmp_path / "before.glb")
    sort()
    after = plain_export(tmp_path / "after.glb")

    def outlines(exported):
        return sorted(sorted(triangle) for triangle in exported.triangles().tolist())

    assert outlines(after) == sorted(2 * outlines(before))
    assert after.score().coverage == before.score().coverage
    restore()
    assert faces(obj.data) == old["faces"]


def test_loose_and_hidden_geometry_survives():
    obj = blended()

    def add_oddities(edited):
        edited.edges.new([edited.verts.new((5, 0, 0)), edited.verts.new((6, 0, 0))])
        edited.verts.new((7, 0, 0))
        edited.faces[:][3].hide_set(True)

    edit(obj.data, add_oddities)
    old, vertices = snapshot(obj), len(obj.data.vertices)
    assert sort_and_report(obj).after.blend_error == 0
    assert len(obj.data.vertices) == 2 * vertices - 3
    assert sum(face.hide for face in obj.data.polygons) == 1 + 100
    sort()
    restore()
    assert snapshot(obj) == old


@pytest.mark.parametrize("scale", [(-1, 1, 1), (3, 0.5, -1), (1e-3, 1e-3, 1e-3)])
@pytest.mark.parametrize("culled", [False, True])
def test_negative_and_uneven_scale(tmp_path, scale, culled):
    obj = models.add_object(shapes.shuffled(shapes.shells(3, 4)), models.material(culled=culled))
    obj.scale = scale
    bpy.context.view_layer.update()
    sort()
    assert plain_export(tmp_path / "out.glb").score().error == 0


def test_a_multires_sculpt_is_on_fronts_and_twins_alike():
    obj = blended(shapes.sheets(2, 2))
    modifier = obj.modifiers.new("Sculpt", "MULTIRES")
    for _ in range(2):
        bpy.ops.object.multires_subdivide(modifier=modifier.name)

    def evaluated():
        return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())

    smooth = points(evaluated().data)
    shape = bpy.data.objects.new("Shape", bpy.data.meshes.new_from_object(evaluated()))
    shape.data.vertices.foreach_set(
        "co", (smooth + 0.1 * np.sin(5 * smooth[:, [1, 2, 0]] + smooth)).ravel()
    )
    bpy.context.scene.collection.objects.link(shape)
    models.select(obj, shape)
    bpy.ops.object.multires_reshape(modifier=modifier.name)
    models.select(obj)
    sculpted = points(evaluated().data)
    assert np.abs(sculpted - smooth).max() > 0.05
    sort()
    nearest = np.linalg.norm(points(evaluated().data)[:, None] - sculpted, axis=2).min(1)
    assert len(nearest) == 2 * len(sculpted)
    assert nearest.max() < 1e-3
    with pytest.raises(RuntimeError, match="multires"):
        sort(cut=True)
    restore()
    assert points(evaluated().data) == pytest.approx(sculpted, abs=1e-4)


@pytest.mark.parametrize("shared_vertices", [False, True])
@pytest.mark.parametrize("culled", [False, True])
def test_backs_that_the_artist_made_are_used_and_drawn_once(tmp_path, shared_vertices, culled):
    at, fronts = shapes.shells(2, 4)
    shape = (
        (at, np.vstack([fronts, fronts[:, ::-1]]))
        if shared_vertices
        else shapes.joined((at, fronts), (at, fronts[:, ::-1]))
    )
    obj = models.add_object(shape, models.material(culled=culled))
    old = snapshot(obj)
    sort()
    sort()
    assert len(obj.data.polygons) == 2 * len(fronts)
    once = reference.score(
        at.astype(np.float32)[shapes.triangulated((at, fronts))[1]], True
    ).coverage
    assert plain_export(tmp_path / "out.glb").score() == (0, once)
    restore()
    assert snapshot(obj) == old


def test_parts_that_merely_touch_are_not_taken_for_backs():
    obj = blended(shapes.sheets(0))
    edit(
        obj.data,
        lambda edited: [
            bmesh.ops.translate(
                edited, verts=bmesh.ops.create_cube(edited, size=1)["verts"], vec=(x, 0, 0)
            )
            for x in (0, 1)
        ],
    )
    assert sort_and_report(obj).twins == 12


@pytest.mark.parametrize("domain", ["POINT", "FACE", "CORNER"])
def test_normals_stored_as_vectors_are_negated_on_twins(domain):
    """Before Blender 4.5 this is an attribute like any other, and the normals are automatic."""
    obj = blended(shapes.sheets(2))
    wanted = np.array([0.6, 0, 0.8] if bpy.app.version >= (4, 5) else [0, 0, 1], np.float32)
    attribute = obj.data.attributes.new("custom_normal", "FLOAT_VECTOR", domain)
    attribute.data.foreach_set("vector", np.tile(wanted, len(attribute.data)))
    sort()
    sign = np.where(np.ravel(faces(obj.data)) < 8, 1, -1)[:, None]
    assert normals(obj.data) == pytest.approx(sign * wanted, abs=1e-3)


@pytest.mark.parametrize("change", [sort, lambda: reset_custom_normals(bpy.context.object.data)])
def test_faces_that_fold_flat_onto_each_other_get_no_sharp_edges(change):
    """Their normals cancel. The half-blended ball makes the sort set custom normals."""
    corners = np.array([(3, 0, 0), (3, 1, 0), (4, 1, 0), (4, 0, 0), (4, 1, 0), (4, 0, 0)], float)
    fold = corners, np.array([(0, 1, 2, 3), (1, 0, 5, 4)])
    shape = shapes.joined(shapes.ball(0.6, 3), fold)
    obj = models.add_object(shape, models.material(), models.material("Solid", 1))
    set_slots(obj, np.arange(len(obj.data.polygons)) < 6)
    obj.data.polygons[0].use_smooth = False  # so that they are set corner by corner
    change()
    assert obj.data.has_custom_normals
    assert not values(obj.data.edges, "use_edge_sharp", kind=bool).any()
