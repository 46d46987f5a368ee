"""What Windows and macOS do differently, emulated."""

import io
import os
import sys
from pathlib import Path

import bpy
import pytest
from test_command import write_obj

import models
import narrow_numpy
import shapes
import written
from scenes import blended, faces, job, plain_export, set_slots
from transparency_sort.operators.in_place import sort as in_place
from transparency_sort.operators.subjects import Subject
from transparency_sort.pipeline import options
from transparency_sort.sorting.work import run_to_end


@pytest.fixture
def model(tmp_path):
    blended()
    plain_export(tmp_path / "model.glb")
    return tmp_path / "model.glb"


def test_narrow_integers_rewrite_and_restore_a_large_mesh_alike():
    narrow = [narrow_numpy.module(name) for name in ("operators.in_place.sort", "pipeline.options")]
    results = []
    for pipeline, choices in (in_place, options), narrow:
        models.clear_scene()
        at, quads = shapes.sheets(2, 155)
        backs = at, quads[:50, ::-1]  # on their fronts' vertices
        shape = at, [*quads, *backs[1]]
        obj = models.add_object(shape, models.material("A"), models.material("B"))
        set_slots(obj, [index < len(quads) / 2 for index in range(len(shape[1]))])
        old, targets = faces(obj.data), [Subject(obj, "Model")]
        work = pipeline.sort_subjects(bpy.context, targets, choices.Options(quality="fast"))
        results.append((vars(run_to_end(work).objects[0].after), faces(obj.data)))
        pipeline.restore_subjects(bpy.context, targets)
        assert faces(obj.data) == old
    assert results[0] == results[1]


def test_a_folder_that_denies_writing_is_refused_at_once(tmp_path, model, monkeypatch, capsys):
    tries = []

    def deny(path, *_arguments):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", deny)
    assert job(model, "-o", tmp_path / "out.glb") == 2
    assert len(tries) == 1
    assert "Access is denied" in capsys.readouterr().err


def test_the_staging_folder_is_as_open_as_any_other(tmp_path):
    from transparency_sort.pipeline.processes.staging import staged

    (tmp_path / "plain").mkdir()
    with staged(tmp_path / "out.glb") as draft:
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_an_output_that_is_open_elsewhere_leaves_its_companions_as_they_were(
    tmp_path, model, monkeypatch, capsys
):
    old = {"out.gltf": b"old", "out.bin": b"older", "model.glb": model.read_bytes()}
    for name, data in old.items():
        (tmp_path / name).write_bytes(data)
    replace = os.replace

    def unless_open(source, target):
        if Path(target) == tmp_path / "out.gltf":
            raise PermissionError(13, "It is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_open)
    assert job(model, "-o", tmp_path / "out.gltf") == 2
    assert "Close it in other programs" in capsys.readouterr().err
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == old


def test_an_obj_on_another_drive_than_the_temporary_folder(tmp_path, monkeypatch):
    relpath = os.path.relpath

    def on_one_drive(path, start="."):
        if (str(tmp_path) in os.fsdecode(path)) != (str(tmp_path) in os.fsdecode(start)):
            raise ValueError("path is on mount 'D:', start on mount 'C:'")
        return relpath(path, start)

    monkeypatch.setattr(os.path, "relpath", on_one_drive)
    source = write_obj(tmp_path / "in.obj", lambda text: text.encode("utf-16"))
    assert job(source, "-o", tmp_path / "out.glb") == 0
    assert written.Gltf(tmp_path / "out.glb").blended[0].material["name"] == "Tint"
    assert not list(tmp_path.glob(".*"))


def test_wildcards_that_the_shell_left_alone(tmp_path, model):
    (tmp_path / "[b].glb").write_bytes(model.read_bytes())
    assert job(tmp_path / "*.glb", "-o", tmp_path / "out") == 0
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == ["[b].glb", "model.glb"]


def test_another_spelling_of_the_input_folder_is_still_the_input(tmp_path, model, capsys):
    (tmp_path / "alias").symlink_to(tmp_path)
    assert job(model, model, "-o", tmp_path / "alias") == 2
    assert "would replace the inputs" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["cp437", None])
def test_a_legacy_console_or_none(tmp_path, model, monkeypatch, encoding):
    console = encoding and io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    assert job(model, "-o", tmp_path / "髪.fbx") == 0
    assert console is None or rb"\u9aea.fbx" in console.buffer.getvalue()
