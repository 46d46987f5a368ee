"""A small object in a level, a room and an animation, as three.js draws them."""

import numpy as np
import pytest

import depth_sorted
import places
import written
from engine_tools import node, pictures, tool, view
from gltf_files import built, report_of

VIEWS = [view(eye) for eye in ((6, 1, 2), (-5, 2, -3), (1, 6, 2), (2, -6, -1))]
DRACO = "KHR_draco_mesh_compression"


def wrong_percent(drawn, right):
    return 100 * (np.abs(drawn - right).max(axis=-1) > 8).sum() / right.any(axis=-1).sum()


@pytest.mark.parametrize(
    ("make", "moment"),
    [(places.by_a_lake, {}), (places.in_a_room, {}), (places.growing, {"time": 1.5})],
    ids=["level", "room", "animation"],
)
def test_what_people_walk_up_to_is_judged_and_mended(tmp_path, make, moment):
    source, output = built(tmp_path / "in.glb", make), tmp_path / "out.glb"
    (file,) = report_of(tmp_path, source, "-o", output, "--auto", "--engine", "three")["files"]
    assert node("validate", output) == []
    # The lake is beyond the far plane and the walls are black, so only the ornament shows.
    right = depth_sorted.pictures(built(tmp_path / "alone.glb", places.ornament), VIEWS)
    tasks = [{"file": own, "views": VIEWS, **moment} for own in (source, output)]
    was, now = (wrong_percent(drawn, right) for drawn in pictures("three", tasks))
    assert was > 30 and file["before"]["visible_error"] == pytest.approx(was, rel=0.2)
    assert now < 1 and file["after"]["visible_error"] < 1


def packed_views(path):
    file = written.Gltf(path)
    primitives = (own for mesh in file.json["meshes"] for own in mesh["primitives"])
    return [file.view(own["extensions"][DRACO]["bufferView"]) for own in primitives]


@pytest.mark.parametrize("options", [[], ["--auto"]], ids=str)
@pytest.mark.parametrize("in_one_mesh", [False, True])
def test_a_draco_shell_that_needs_nothing_keeps_its_bytes(tmp_path, in_one_mesh, options):
    plain = built(tmp_path / "plain.glb", lambda file: places.on_a_shell(file, in_one_mesh))
    source, output = tmp_path / "in.glb", tmp_path / "out.glb"
    tool("gltf-transform", "draco", plain, source)
    (file,) = report_of(tmp_path, source, "-o", output, *options)["files"]
    assert max(packed_views(source), key=len) in packed_views(output)
    assert file["bytes"] < 1.2 * file["bytes_before"] and "twins" in file["remedies"]
