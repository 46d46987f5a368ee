"""Folders as game projects have them: most files have nothing see-through."""

import json

import pytest

import fbx_files
import gltf_files
import models
import shapes
from fbx_files import CUBE, WOOD, Builder, simple
from gltf_files import job
from gltf_kinds import uv
from scenes import save


def opaque_gltf(file):
    pbr = {"baseColorTexture": file.texture(uri="../Textures/wood.png")}
    material = file.material(alphaMode="OPAQUE", pbr=pbr)
    file.node(file.primitive(None, material, TEXCOORD_0=uv))


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "Assets"
    simple(folder / "Props/Glass.FBX")
    simple(folder / "Props/Crate.Fbx", CUBE, {}, DiffuseColor="../Textures/wood.png")
    clip = Builder(folder)
    clip.image("Textures/wood.png", WOOD)
    clip.add("Model", "Hips", "LimbNode", into=0)
    clip.write("Walk.fbx")
    gltf_files.built(folder / "Props/Table.gltf", opaque_gltf)
    gltf_files.built(folder / "Props/Chair.GLB", opaque_gltf)
    models.add_object(shapes.shells(2, 4), models.material("Stone", 1))
    save(folder / "Rock.blend")
    return folder


def contents(folder):
    return {f.relative_to(folder).as_posix(): f.read_bytes() for f in folder.rglob("*.*")}


@pytest.mark.parametrize("jobs", [1, 2])
def test_what_has_nothing_see_through_is_copied_as_it_is(project, tmp_path, capsys, jobs):
    build = tmp_path / "build"
    for _ in range(2):  # the second time, the files are there already
        assert job(project, "-o", build, "--jobs", jobs) == 0
        before, after = contents(project), contents(build)
        assert after.keys() == before.keys()
        assert [name for name in before if after[name] != before[name]] == ["Props/Glass.FBX"]
        lines = capsys.readouterr().out.splitlines()
        assert [line for line in lines if "see-through" in line and "pixels" not in line] == [
            lines[-1]
        ]
        assert lines[-1].startswith("6 of 6 files done; 5 had nothing see-through")


def test_such_files_pass_a_check(project, tmp_path):
    (project / "Props/Glass.FBX").unlink()
    limits = "--max-visible", 0, "--max-error", 0, "--max-total-error", 0
    report = tmp_path / "new/report.json"
    assert job(project, "--check", *limits, "--jobs", 1, "--report", report) == 0
    assert json.loads(report.read_text())["objects"] == []


def test_a_conversion_sorts_none_of_them(project, tmp_path):
    (project / "bare.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    arguments = project, "-o", tmp_path / "build", "--format", "glb", "--jobs", 1
    report = gltf_files.report_of(tmp_path, *arguments)
    assert [entry["file"] for entry in report["objects"]] == [str(project / "Props/Glass.FBX")]
    assert len(list((tmp_path / "build").rglob("*.[gG][lL][bB]"))) == 7
    assert (tmp_path / "build/Props/Chair.GLB").exists()


@pytest.mark.parametrize("limit", [(), ("--max-visible", 100, "--max-total-error", 100)], ids=len)
def test_they_can_be_converted_to_blend_files(project, tmp_path, limit):
    arguments = project, "-o", tmp_path / "build", "--format", "blend", "--jobs", 1, *limit
    report = gltf_files.report_of(tmp_path, *arguments)
    assert [entry["file"] for entry in report["objects"]] == [str(project / "Props/Glass.FBX")]
    assert len(list((tmp_path / "build").rglob("*.blend"))) == 6


def test_a_lone_opaque_mesh_is_sorted_only_if_its_file_is_named_by_itself(tmp_path):
    source = simple(tmp_path / "in/cards.fbx", values={})
    assert job(source.parent, "-o", tmp_path / "build") == 0
    assert (tmp_path / "build/cards.fbx").read_bytes() == source.read_bytes()
    assert job(source, "-o", tmp_path / "new/deep/cards.fbx") == 0
    assert len(fbx_files.polygons(tmp_path / "new/deep/cards.fbx")[1]) == 6
