"""The tangents that twins get, against those of Blender's MikkTSpace."""

import bpy
import numpy as np
import pytest

import written
from scenes import add_normal_map, blended, job, plain_export, values

PRIMITIVES = {
    "monkey": bpy.ops.mesh.primitive_monkey_add,
    "sphere": bpy.ops.mesh.primitive_uv_sphere_add,
    "torus": bpy.ops.mesh.primitive_torus_add,
}


def tangents_by_corner(path):
    """Key each corner's tangent by its own place and by the next corner's, which tells the side."""
    file = written.Gltf(path)
    (primitive,) = file.primitives
    places, tangents = (file.attribute(primitive, name) for name in ("POSITION", "TANGENT"))
    keys = np.dstack([places, np.roll(places, -1, 1), np.roll(places, -2, 1)]).reshape(-1, 9)
    return dict(zip(map(bytes, keys), tangents.reshape(-1, 4), strict=True))


@pytest.mark.parametrize("name", PRIMITIVES)
@pytest.mark.parametrize("is_smooth", [False, True])
@pytest.mark.parametrize("is_mirrored", [False, True])
def test_they_are_the_same(tmp_path, name, is_smooth, is_mirrored):
    holder = blended()
    PRIMITIVES[name]()
    obj = bpy.context.object
    obj.data.materials.append(holder.data.materials[0])
    bpy.data.objects.remove(holder)
    add_normal_map(obj)
    obj.data.uv_layers.remove(obj.data.uv_layers[1])
    obj.modifiers.new("Triangles", "TRIANGULATE")
    obj.data.polygons.foreach_set("use_smooth", [is_smooth] * len(obj.data.polygons))
    if is_mirrored:
        layer = obj.data.uv_layers[0].data
        uv = values(layer, "uv", 2)
        uv[:, 0] = np.abs(uv[:, 0] - 0.5)
        layer.foreach_set("uv", uv.ravel())
    for file, has_tangents in ("theirs.glb", True), ("bare.glb", False):
        plain_export(tmp_path / file, export_apply=True, export_tangents=has_tangents)
    assert job(tmp_path / "bare.glb", "-o", tmp_path / "ours.glb", "--twins", "always") == 0

    theirs, ours = (tangents_by_corner(tmp_path / file) for file in ("theirs.glb", "ours.glb"))
    expected = np.array(list(theirs.values()), float)
    found = np.array([ours[key] for key in theirs], float)
    # Unlike a cosine, a distance is hardly changed by the exporter's rounding.
    degrees = np.degrees(np.linalg.norm(found - expected, axis=1))
    assert (degrees < 0.1).mean() > 0.99
