"""Many files and many meshes."""

import io
import re
from contextlib import redirect_stdout

import numpy as np
import pytest

import assets
import fbx_files
import shapes
import written
from gltf_files import Builder, built, job, png, report_of
from gltf_kinds import uv
from transparency_sort.cli import batch, scheduler
from transparency_sort.sorting.planning import outputs
from transparency_sort.sorting.work import Cores


@pytest.fixture
def folders(tmp_path):
    """Three with a model and a texture of the same name; the first is slow. One model is broken."""
    for number, name in enumerate("abc"):
        (folder := tmp_path / name).mkdir()
        (folder / "leaf.png").write_bytes(png(np.full((2, 2, 4), 100 + number)))
        file = Builder()
        material = file.material(pbr={"baseColorTexture": file.texture(uri="leaf.png")})
        file.node(file.primitive(shapes.knot(400 if number else 50_000), material, TEXCOORD_0=uv))
        file.write(folder / f"{name}.gltf")
    (tmp_path / "b" / "inner").mkdir()
    (tmp_path / "b" / "inner" / "broken.glb").write_bytes(b"glTF")
    built(tmp_path / "c" / "tree.glb", assets.tree)
    return [tmp_path / name for name in "abc"]


def test_several_processes_give_the_files_report_and_log_of_one(tmp_path, folders, capsys):
    results = []
    for jobs in 1, 3:
        output, report = tmp_path / "out", tmp_path / "report.json"
        options = "--engine", "godot", "--report", report, "--jobs", jobs
        assert job(*folders, "-o", output, *options) == 2
        files = {p.relative_to(output): p.is_file() and p.read_bytes() for p in output.rglob("*")}
        log, complaints = capsys.readouterr()
        log = re.sub(r"(?m)^  Still working.*\n| in [\d.]+ s$", "", log)
        results.append((files, report.read_text(), log, complaints))
        output.rename(tmp_path / f"out{jobs}")
    assert results[0] == results[1]
    assert "4 of 5 files done" in log and "broken.glb" in complaints and "\r" not in log


def test_processes_are_limited_by_cores_and_by_memory(monkeypatch):
    monkeypatch.setattr(Cores, "count", 16)
    monkeypatch.setattr(scheduler, "_memory", lambda: 64e9)
    counts = [scheduler.processes_for(size, "balanced") for size in (1e6, 1e8, 1e10)]
    assert counts == [16, 5, 1]


@pytest.mark.parametrize("name", ["in.gltf", "binary.fbx", "text.fbx"])
def test_the_memory_of_a_file_includes_the_textures_beside_it(tmp_path, monkeypatch, name):
    (folder := tmp_path / "assets").mkdir()
    noise = png(np.random.default_rng(0).integers(0, 256, (200, 200, 4)))
    (folder / "leaf é.png").write_bytes(noise)
    if name.endswith(".fbx"):
        fbx_files.simple(folder / name, as_text="text" in name, DiffuseColor="leaf é.png")
    else:
        file = Builder()
        material = file.material(pbr={"baseColorTexture": file.texture(uri="leaf é.png")})
        file.node(file.primitive(shapes.cards(5), material, TEXCOORD_0=uv))
        file.write(folder / name, embedded=True)
    built(folder / "other.glb")
    weighed = []
    monkeypatch.setattr(batch, "processes_for", lambda size, _: weighed.append(size) or 1)
    assert job(folder, "--check") == 0
    assert weighed == [(folder / name).stat().st_size + len(noise)]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_terminal_gets_one_bar(tmp_path, folders, jobs):
    with redirect_stdout(Terminal()) as terminal:
        assert job(folders[0], folders[2], "-o", tmp_path / "out", "--jobs", jobs) == 0
    text = terminal.getvalue()
    assert re.search(r"\r\[#+-*\] +\d+\.\d%  \d+:\d\d left  a\.gltf", text) and "100." not in text
    left_on_screen = [line.rpartition("\r")[2] for line in text.split("\n")]
    assert not [line for line in left_on_screen if re.search(r"left  |Still working", line)]


def test_equal_meshes_are_planned_once_and_stretched_ones_again(tmp_path, monkeypatch):
    def make(file):
        material = file.material()
        for k, place in enumerate([{}, {"rotation": [0, 0.6, 0, 0.8]}, {"scale": [1, 5, 1]}]):
            entry = file.primitive(shapes.cards(30), material)
            file.node(entry, name=f"Bush {k}", translation=[5 * k, 0, 0], **place)

    planned, plan_sort = [], outputs.plan_sort
    monkeypatch.setattr(outputs, "plan_sort", lambda *a: planned.append(a) or plan_sort(*a))
    report = report_of(tmp_path, built(tmp_path / "in.glb", make), "-o", tmp_path / "out.glb")
    first, turned, stretched = (
        p.indices.tolist() for p in written.Gltf(tmp_path / "out.glb").blended
    )
    assert len(planned) == 2 and first == turned != stretched
    checked = report_of(tmp_path, tmp_path / "out.glb", "--check")
    assert [o["after"] for o in checked["objects"]] == [o["after"] for o in report["objects"]]
