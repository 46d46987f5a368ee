"""A new remedy is a file and a row, and it is judged against the input like any other."""

import json
import shutil
import subprocess
import sys

import pytest

import assets
import written
from gltf_files import built
from package import ROOT
from solid_assets import cut_outs

HARDEN = """
from ...formats.gltf.materials.copies import stop_blending
from ..options import Spec
from .remedy import Remedy, Step, When


def _harden(asset):
    records = [record for record in asset.chosen if record.slots_for("harden")]
    for record in records:
        for slot in record.slots_for("harden"):
            primitive = asset.model.primitives(record.node)[slot]
            stop_blending(asset.model.document, primitive["material"], cutoff=0.4)
        asset.note_remedy("harden", record)
    if records:
        asset.commit()
    yield 1.0


REMEDY = Remedy(
    name="harden",
    option=Spec("Harden", "Mask what blends", export_only=True, gltf_only=True),
    steps={When.BEFORE_ORDER: Step(_harden)},
    summary=lambda outcome: "hardened edges" if "harden" in outcome.remedies else "",
    needs_order=False,
)
"""


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """The command of a copy of the package that has one more remedy."""
    copy = tmp_path_factory.mktemp("source") / "package"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "tests", "docs"))
    folder = copy / "pipeline" / "remedies"
    (folder / "harden.py").write_text(HARDEN)
    table = (folder / "table.py").read_text()
    row = "from . import harden\n_ROWS = (\n    harden.REMEDY,"
    (folder / "table.py").write_text(table.replace("_ROWS = (", row))
    return sys.executable, copy / "headless.py"


def sort(command, folder, make, *options):
    """Return the report on the file, and the console's text."""
    files = built(folder / "in.glb", make), "-o", folder / "out.glb", "--report", folder / "r.json"
    done = subprocess.run([*command, *files, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "r.json").read_text())["files"][0], done.stdout


def test_it_gets_a_flag_and_a_place_in_the_summary(command, tmp_path):
    file, said = sort(command, tmp_path, cut_outs, "--harden")
    assert written.Gltf(tmp_path / "out.glb").json["materials"][0]["alphaMode"] == "MASK"
    assert file["remedies"] == ["harden"] and "hardened edges" in said


def test_the_search_takes_it_only_where_it_pays(command, tmp_path):
    assert sort(command, tmp_path, cut_outs, "--auto")[0]["remedies"] == ["harden"]
    assert "harden" not in sort(command, tmp_path, assets.nested, "--auto")[0]["remedies"]
    assert "harden" not in sort(command, tmp_path, cut_outs, "--auto", "--no-harden")[0]["remedies"]


def test_it_gets_a_tip(command, tmp_path):
    (tip,) = sort(command, tmp_path, cut_outs)[0]["advice"]
    assert tip.startswith("With --harden, 0.0") and "24 fewer triangles" in tip


def test_what_it_does_to_the_look_is_counted_although_nothing_is_out_of_order(command, tmp_path):
    file, _ = sort(command, tmp_path, assets.nested, "--harden")
    assert file["after"]["blend_error"] == 0 and file["after"]["visible_error"] > 95
    assert "you asked for --harden" in file["warnings"][0]
