"""The spellings that run on the bpy wheel, and the pip package."""

import os
import shutil
import sys

import bpy

import scenes
from commands import check_spelling, run
from package import ROOT
from transparency_sort.version import VERSION


def test_python_headless_py(scene, tmp_path):
    check_spelling([sys.executable, ROOT / "headless.py"], tmp_path)


def test_pip_install_gives_the_command_and_the_library(scene, tmp_path):
    source, site = tmp_path / "my-clone", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    done = run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source)
    assert done.returncode == 0, done.stderr
    environment = {**os.environ, "PYTHONPATH": str(site)}
    check_spelling([site / "bin" / "transparency-sort"], tmp_path, env=environment)

    assert (site / f"transparency_sort-{VERSION}.dist-info").is_dir()
    assert (site / "transparency_sort" / "py.typed").is_file()
    installed = {
        path.relative_to(site / "transparency_sort")
        for path in site.glob("transparency_sort/*/**/*.py")
    }
    assert installed == {
        path.relative_to(ROOT)
        for name in ("sorting", "picture", "formats", "pipeline", "operators", "cli", "ui")
        for path in (ROOT / name).rglob("*.py")
    }
    script = """
import sys
from transparency_sort.cli.main import main
from transparency_sort.sorting import sort_faces
assert len(sort_faces([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)]).triangles) == 2
assert main(["in.glb", "-o", "again.gltf"]) == 0
assert "bpy" not in sys.modules
"""
    done = run(sys.executable, "-c", script, env=environment, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_script_that_registers_the_operators_comes_to_an_end():
    script = """
import bpy, package, transparency_sort
transparency_sort.register()
assert bpy.ops.object.sort_for_transparency() == {"FINISHED"}
print("sorted")
"""
    done = run(sys.executable, "-u", "-c", script, cwd=ROOT / "benchmarks")
    assert "sorted" in done.stdout.splitlines() and "Traceback" not in done.stderr
    # The 4.2 wheel crashes at exit once any property has had a callback.
    assert done.returncode == 0 or bpy.app.version[:2] == (4, 2), done.stderr


def test_draco_gets_a_warning_from_within_the_gltf_exporter(scene, tmp_path, capfd):
    scenes.blended()
    scenes.sort()
    entry = bpy.context.preferences.addons.new()
    entry.module = "transparency_sort"  # the exporter asks every enabled add-on for its hook
    try:
        for compress in False, True:
            capfd.readouterr()
            bpy.ops.export_scene.gltf(
                filepath=str(tmp_path / "out.glb"), export_draco_mesh_compression_enable=compress
            )
            has_draco = b"KHR_draco" in (tmp_path / "out.glb").read_bytes()
            assert ("Draco compression scrambles" in "".join(capfd.readouterr())) == has_draco
        assert has_draco or bpy.app.version[:2] != (4, 5), "this wheel ships Draco"
    finally:
        bpy.context.preferences.addons.remove(entry)
