"""What a morph target reveals stays as its author had it."""

import pytest

import reference
import shapes
import written
from gltf_files import built, job


@pytest.mark.parametrize("cells", [1, 12])
@pytest.mark.parametrize("materials", [1, 2])
@pytest.mark.parametrize("options", [[], ["--cut"], ["--view-orders"], ["--engine", "godot"]])
def test_a_blush_that_hides_behind_a_face(tmp_path, cells, materials, options):
    face = shapes.sheets(1, cells)
    blush = shapes.moved(face, (0, 0, -0.1), (0.8, 0.4, 1))

    def make(file):
        looks = [file.material(f"M{k}", doubleSided=False) for k in range(materials)]
        parts = [face, blush] if materials == 2 else [shapes.joined(face, blush)]
        entries = [file.primitive(part, look) for part, look in zip(parts, looks, strict=True)]
        for entry, (points, _) in zip(entries, parts, strict=True):
            rise = (points[:, 2:] < 0) * [0, 0.2, 0]
            entry["targets"] = [{"POSITION": file.accessor(rise, bounds=True)}]
        file.node(*entries)

    assert job(built(tmp_path / "in.glb", make), "-o", tmp_path / "out.glb", *options) == 0
    triangles = written.Gltf(tmp_path / "out.glb").triangles()
    revealed = triangles + (triangles[..., 2:] < 0) * [0, 0, 0.2]
    assert reference.score(revealed).error < 0.05
