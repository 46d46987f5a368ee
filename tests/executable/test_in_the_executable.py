"""The spellings that run in a real Blender, and the extension's zip."""

import os
import zipfile

import bpy

import scenes
import written
from commands import check_spelling, run
from package import ROOT

BLENDER = bpy.app.binary_path


def test_blender_python_headless_py(scene, tmp_path):
    check_spelling(
        [BLENDER, "-b", "--factory-startup", "--python", ROOT / "headless.py", "--"], tmp_path
    )


def test_the_open_blend_is_the_default_input(scene, tmp_path):
    scenes.blended()
    bpy.ops.object.mode_set(mode="EDIT")
    path = scenes.save(tmp_path / "scene.blend")
    saved, job = (
        path.read_bytes(),
        ["--python", ROOT / "headless.py", "--", "-o", tmp_path / "out.glb"],
    )
    assert run(BLENDER, "-b", *job).returncode == 2
    assert run(BLENDER, "-b", path, *job).returncode == 0
    assert written.Gltf(tmp_path / "out.glb").score().error == 0
    assert path.read_bytes() == saved


def test_the_zip_validates_installs_and_runs(scene, tmp_path):
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path / "user")}
    archive = tmp_path / "extension.zip"
    for arguments in (
        ["validate", ROOT],
        ["build", "--source-dir", ROOT, "--output-filepath", archive],
        ["validate", archive],
        ["install-file", "--repo", "user_default", "--enable", archive],
    ):
        done = run(BLENDER, "-c", "extension", *arguments, env=environment)
        assert done.returncode == 0, done.stdout + done.stderr
    shipped = {name.split("/")[0] for name in zipfile.ZipFile(archive).namelist()}
    assert shipped == {
        "LICENSE",
        "README.md",
        "__init__.py",
        "blender_manifest.toml",
        "cli",
        "engines.py",
        "formats",
        "host.py",
        "operators",
        "picture",
        "pipeline",
        "runtime",
        "sorting",
        "ui",
        "version.py",
    }
    check_spelling([BLENDER, "-c", "transparency_sort"], tmp_path, env=environment)

    scenes.sort()
    settings = f"filepath={str(tmp_path / 'packed.glb')!r}, export_use_gltfpack=True"
    export = f"import bpy; bpy.ops.export_scene.gltf({settings})"
    done = run(
        BLENDER,
        "-b",
        scenes.save(tmp_path / "sorted.blend"),
        "--python-expr",
        export,
        env=environment,
    )
    assert "gltfpack scrambles the sorted order" in done.stdout + done.stderr


def test_a_zip_of_the_repository_installs_as_it_is(scene, tmp_path):
    """As a code host serves it: all the files, inside one folder. Dropping a zip runs this."""
    archive = tmp_path / "my-fork-main.zip"
    with zipfile.ZipFile(archive, "w") as packed:
        for file in filter(lambda file: ".git" not in file.parts, ROOT.rglob("*")):
            packed.write(file, f"my-fork-main/{file.relative_to(ROOT)}")
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path / "user")}
    scenes.blended()
    script = f"""
import bpy
bpy.ops.extensions.package_install_files(
    filepath={str(archive)!r}, repo="user_default", enable_on_install=True
)
bpy.ops.object.sort_for_transparency()
assert len(bpy.context.object.data.polygons) == 200
"""
    command = BLENDER, "-b", scenes.save(tmp_path / "in.blend"), "--python-exit-code", 1
    done = run(*command, "--python-expr", script, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
