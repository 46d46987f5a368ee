"""Exports, checked by programs that know nothing of Blender."""

import json

import bpy
import numpy as np
import pytest

import depth_sorted
import models
import reference
import scenes
import shapes
from depth_sorted import difference
from engine_tools import node, pictures, view


@pytest.mark.parametrize("name", ["out.glb", "out.gltf"])
@pytest.mark.parametrize(
    "options", [{}, {"cut": True, "protect_order": True}, {"algorithm": "BSP", "eye": (5, 4, 3)}]
)
def test_the_khronos_validator_finds_no_error(scene, tmp_path, name, options):
    models.head_of_hair(12)
    scenes.rig(scenes.dress(scenes.blended(shapes.cards(10))))
    scenes.add_normal_map(scenes.blended())
    scenes.export_sorted(tmp_path / name, **options)
    assert node("validate", tmp_path / name) == []


def test_the_validator_can_fail(scene, tmp_path):
    scenes.blended()
    document = scenes.export_sorted(tmp_path / "out.gltf").json
    document["accessors"][0]["count"] += 1
    (tmp_path / "out.gltf").write_text(json.dumps(document))
    assert node("validate", tmp_path / "out.gltf")


@pytest.mark.parametrize("shape", [shapes.hair(40, 5), shapes.knot(3000), shapes.shells(3, 8)])
def test_a_protected_order_survives_meshoptimizer(scene, tmp_path, shape):
    scenes.blended(shapes.shuffled(shape))

    def errors(protect):
        exported = scenes.export_sorted(
            tmp_path / "out.glb", protect_order=protect, quality="BALANCED"
        )
        (primitive,) = exported.blended
        (tmp_path / "indices.json").write_text(json.dumps(primitive.indices.ravel().tolist()))
        at, optimized = (
            exported.array(primitive.entry["attributes"]["POSITION"]),
            node("optimize", tmp_path / "indices.json"),
        )
        orders = primitive.indices, np.reshape(optimized, (-1, 3))
        return *(reference.score(at[indices], rays=10_000).error for indices in orders), len(at)

    plain, scrambled, plain_vertices = errors(False)
    _, protected, vertices = errors(True)
    assert protected <= 1.1 * plain
    assert scrambled > 1.3 * plain or vertices == plain_vertices, (
        "vertices are added only where the pass does harm"
    )
    assert vertices < 1.6 * plain_vertices


def test_three_js_draws_the_sorted_file_right_and_every_surface_once(scene, tmp_path):
    parts = [
        shapes.moved(shapes.ball(radius, 6), (0.3 * (1 - radius), 0, 0))
        for radius in (1, 0.75, 0.5)
    ]
    obj = scenes.blended(shapes.shuffled(shapes.joined(*parts)))
    models.paint(
        obj, np.repeat([(1, 0, 0, 1), (0, 1, 0, 1), (0, 0, 1, 1)], len(parts[0][0]), axis=0)
    )
    models.principled(obj.data.materials[0]).inputs["Specular IOR Level"].default_value = 0
    scenes.plain_export(tmp_path / "before.glb")
    scenes.export_sorted(tmp_path / "after.glb")
    scenes.sort()
    bpy.data.materials[0].use_backface_culling = False
    scenes.plain_export(tmp_path / "doubled.glb")
    files = [tmp_path / f"{name}.glb" for name in ("before", "after", "doubled")]
    views = [view(eye) for eye in ((3, 1, 2), (-2, 3, 2), (1, -2, -3))]
    tasks = [{"file": file, "views": views, "backdrop": grey} for file in files for grey in (0, 1)]
    drawn = pictures("three", tasks)
    before, after, doubled = (255 - drawn[k + 1] + drawn[k] for k in (0, 2, 4))  # their alpha
    expected = depth_sorted.pictures(files[0], views)
    assert difference(drawn[0], expected) > 10
    assert difference(drawn[2], expected) < 1.5
    assert difference(after, before) < 0.5
    assert difference(doubled, before) > 10
