"""Every block of code in the manual is run as it stands there, on generated models."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import bpy
import numpy as np
import pytest

import models
import shapes
import solid_assets
import written
from commands import run
from engine_tools import ENGINES, pictures, view
from gltf_files import built, job
from package import ROOT

BLOCKS = [
    (page.name, language, text)
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    for language, text in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text("utf-8"))
]


def blocks(language):
    own = [(page, text) for page, kind, text in BLOCKS if kind == language]
    return pytest.mark.parametrize("text", [text for _, text in own], ids=[page for page, _ in own])


def test_every_block_is_in_a_language_that_is_run_here():
    assert {language for _, language, _ in BLOCKS} == {"sh", "python", "js", "json"}


def script(path, *command):
    path.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command))} "$@"\n')
    path.chmod(0o755)


def avatar(file):
    solid_assets.figure(file, skinned=True)
    solid_assets.as_vrm_1(file)


def tree(file):
    file.node(file.primitive(shapes.cards(14, 0.6)))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder with the files that the examples name."""
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "assets").mkdir()
    for name in "avatar.glb", "assets/figure.glb":
        built(folder / name, solid_assets.figure)
    built(folder / "avatar.vrm", avatar)
    for name in "tree.glb", "logo.glb":
        built(folder / name, tree)
    models.clear_scene()
    models.add_object(shapes.cards(14, 0.6), models.material("Leaves", alpha=1))
    bpy.ops.export_scene.fbx(filepath=str(folder / "tree.fbx"))
    models.clear_scene()
    models.head_of_hair(cards=4)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "hair.blend"), copy=True)
    script(folder / "dev", ROOT / "dev")
    (folder / "headless.py").symlink_to(ROOT / "headless.py")
    return folder


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """A folder with the programs that the examples start, and a Blender with the extension."""
    folder = tmp_path_factory.mktemp("programs")
    script(folder / "python", sys.executable)
    script(folder / "transparency-sort", sys.executable, ROOT / "headless.py")
    script(folder / "blender", "env", f"BLENDER_USER_RESOURCES={folder}", os.environ["BLENDER"])
    for arguments in (
        ["build", "--source-dir", ROOT, "--output-filepath", folder / "extension.zip"],
        ["install-file", "--repo", "user_default", "--enable", folder / "extension.zip"],
    ):
        assert run(folder / "blender", "-c", "extension", *arguments).returncode == 0
    return folder


@pytest.fixture
def folder(inputs, tmp_path):
    return Path(shutil.copytree(inputs, tmp_path / "work", symlinks=True))


@blocks("sh")
def test_commands(text, folder, programs, address, tmp_path):
    installed = {"uv": tmp_path / "uv_bin", "pipx": tmp_path / "pipx_bin"}
    path = *installed.values(), programs, os.environ["INSTALLERS"], os.environ["PATH"]
    environment = os.environ | {
        "PATH": os.pathsep.join(map(str, path)),
        "UV_TOOL_BIN_DIR": str(installed["uv"]),
        "UV_TOOL_DIR": str(tmp_path / "uv"),
        "UV_CACHE_DIR": str(tmp_path / "uv_cache"),
        "UV_PYTHON_DOWNLOADS": "never",
        "PIPX_BIN_DIR": str(installed["pipx"]),
        "PIPX_HOME": str(tmp_path / "pipx"),
        "PIPX_MAN_DIR": str(tmp_path / "pipx_man"),
    }
    for line in text.replace("git+URL", f"git+{address}").splitlines():
        words = shlex.split(line, comments=True)
        if words == ["./dev", "test"]:  # that is how this test is started
            assert "./dev test" in (ROOT / ".ci" / "run").read_text().splitlines()
        elif words[:2] == ["./dev", "view"]:
            check_server(words, cwd=folder, env=environment)
        else:
            check_command(words, folder, environment)
        if words[0] in installed:
            done = run(installed[words[0]] / "transparency-sort", "logo.glb", "--check", cwd=folder)
            assert done.returncode == 0 and "Checked" in done.stdout, done.stderr


def check_command(words, folder, environment):
    pairs = zip(words, words[1:], strict=False)
    outputs = [folder / name for flag, name in pairs if flag in ("-o", "--picture")]
    for output in filter(Path.is_file, outputs):
        output.unlink()
    done = run(*words, cwd=folder, env=environment)
    assert done.returncode == 0, f"{words}\n{done.stdout}{done.stderr}"
    assert "Traceback" not in done.stdout + done.stderr and "failed:" not in done.stdout
    assert all(output.exists() for output in outputs), words


def check_server(words, **settings):
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **settings) as server:
        try:
            url = next(found[0] for line in server.stdout if (found := re.search(r"http\S+", line)))
            with urllib.request.urlopen(f"{url}sorted.glb") as response:
                assert b"TSORT_view_orders" in response.read()
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0


@blocks("python")
def test_scripts(text, folder):
    start = f"import sys; sys.path.append({str(ROOT / 'benchmarks')!r}); import package\n"
    if uses_blender := "bpy." in text:
        start += "import bpy, transparency_sort; transparency_sort.register()\n"
        start += f"bpy.ops.wm.open_mainfile(filepath={str(folder / 'hair.blend')!r})\n"
    done = run(sys.executable, "-c", start + text, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert (folder / "hair.glb").exists() == uses_blender


@pytest.fixture(scope="module")
def with_view_orders(tmp_path_factory):
    def colourful(file):
        colours = np.random.default_rng(0).random((240, 3))
        file.node(file.primitive(shapes.cards(60), COLOR_0=file.accessor(colours)))

    folder = tmp_path_factory.mktemp("view_orders")
    assert job(built(folder / "in.glb", colourful), "-o", folder / "tree.glb", "--view-orders") == 0
    return folder / "tree.glb"


@blocks("js")
def test_engine_scripts(text, with_view_orders, tmp_path):
    """The example takes the place of the lines with which the engine tests use the script."""
    engine = "three" if "_three.js" in text else "babylon"
    first, rest = text.replace('"./', '"/runtime/').split("\n", 1)
    page = (ENGINES / f"{engine}.html").read_text()
    page = re.sub(r'import .* from "/runtime/.*', first, page)
    if engine == "three":
        loader = "const loader = { loadAsync: () => newLoader().loadAsync(url) };"
        page = re.sub(r"const gltf = .*\n *if \(script\) await .*", loader + rest, page)
    else:
        page = re.sub(r"if \(script\) BABYLON.*", rest, page)
    (tmp_path / "example.html").write_text(page)
    task = {"file": with_view_orders, "views": [view((5, 1, 1)), view((-1, 1, -5))], "sun": True}
    plain, scripted = pictures(engine, [task, {**task, "script": True}])
    (example,) = pictures(tmp_path / "example", [task])
    assert np.array_equal(example, scripted) and not np.array_equal(example, plain)


@blocks("json")
def test_the_extension_is_written_as_shown(text, with_view_orders):
    ((name, shown),) = json.loads(f"{{{text}}}").items()
    (primitive,) = written.Gltf(with_view_orders).json["meshes"][0]["primitives"]
    stored = primitive["extensions"][name]
    assert {key: np.shape(value) for key, value in stored.items()} == {
        key: np.shape(value) for key, value in shown.items()
    }
