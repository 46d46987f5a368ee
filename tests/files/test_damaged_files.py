"""A damaged or hostile file gets a refusal that names the cause, and nothing else happens."""

import copy
import os
import random
import signal
import subprocess
import sys

import pytest

import shapes
from gltf_files import Builder, built, job, write_binary
from gltf_kinds import KINDS
from package import ROOT
from transparency_sort.formats.gltf import codecs
from transparency_sort.formats.gltf.model import GltfModel
from transparency_sort.formats.gltf.reader import read_document
from transparency_sort.formats.gltf.writer import as_binary
from transparency_sort.pipeline.job import Job
from transparency_sort.pipeline.options import Options
from transparency_sort.pipeline.sort_model import sort_model
from transparency_sort.sorting.work import SortError, run_to_end

ODD_VALUES = [None, -1, 0, 1, 2, 7, 2**31, 10**30, 0.5, 1e300, True, "", "VEC2", 5121, [], [0], {}]


def changed(path, kind, **values):
    def make(file):
        file.node(file.primitive())
        file.json[kind][0].update(values)
        file.json[kind][0] = {k: v for k, v in file.json[kind][0].items() if v is not None}

    return built(path, make)


@pytest.mark.parametrize(
    ("kind", "values", "words"),
    [
        ("accessors", {"count": 121}, "reaches past its data"),
        ("accessors", {"count": 100}, "a vertex that does not exist"),
        (
            "accessors",
            {"count": 10**12, "bufferView": None},
            "more values than the file could hold",
        ),
        ("bufferViews", {"byteLength": 10**12}, "reaches past its buffer"),
        ("nodes", {"children": [0]}, "its own ancestor"),
        ("nodes", {"mesh": -1}, "nodes[0].mesh cannot be -1"),
        ("nodes", {"scale": [1, float("nan"), 1]}, "the number NaN"),
    ],
)
def test_a_clear_refusal(tmp_path, capsys, kind, values, words):
    assert job(changed(tmp_path / "in.glb", kind, **values), "-o", f"{tmp_path}/new/") == 2
    assert words in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["in.glb"]


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("https://example.invalid/in.bin", "nothing is fetched"),
        ("//example.invalid/share/in.bin", "nothing is fetched"),
        ("%5C%5Cexample.invalid/share/in.bin", "nothing is fetched"),
        ("pipe", "missing or truncated"),
    ],
)
def test_data_is_only_read_from_plain_local_files(tmp_path, capsys, uri, words):
    source = built(tmp_path / "in.gltf")
    source.write_text(source.read_text().replace("in.bin", uri))
    os.mkfifo(tmp_path / "pipe")
    assert job(source, "--check") == 2
    assert words in capsys.readouterr().err


def places(value):
    for key in range(len(value)) if isinstance(value, list) else list(value):
        yield value, key
        if isinstance(value[key], list | dict):
            yield from places(value[key])


@pytest.mark.parametrize("name", KINDS)
def test_fuzzed_files_are_sorted_or_refused(tmp_path, name, monkeypatch):
    monkeypatch.setattr("transparency_sort.sorting.measuring.figures.PROBE_HITS", ([0], [500]))
    chance, outcomes, path = random.Random(name), set(), tmp_path / "in.glb"
    for _ in range(int(os.environ.get("FUZZ_ROUNDS", 120))):
        file = Builder()
        KINDS[name](file)
        root, blob = (
            {**file.json, "buffers": [{"byteLength": len(file.blob)}]},
            bytearray(file.blob),
        )
        for _ in range(chance.randrange(3)):
            holder, key = chance.choice(list(places(root)))
            holder[key] = copy.deepcopy(chance.choice(ODD_VALUES))
            if chance.random() < 0.2:
                del holder[key]
        for _ in range(chance.choice([0, 0, 5])):
            blob[chance.randrange(len(blob))] = chance.choice([0, 127, 255])
        data = write_binary(path, root, bytes(blob)).read_bytes()
        if chance.random() < 0.1:
            at = chance.choice([chance.randrange(24), chance.randrange(len(data))])
            path.write_bytes(data[:at] + b"\xff" + data[at + chance.choice([1, len(data)]) :])
        try:
            document = read_document(path, codecs.available())
            options = Options(algorithm="center", cut=False, reorder_slots=False)
            model = GltfModel(document)
            for node in model.objects:
                if node.used_materials:
                    model.opacity(node, list(model.mesh(node).slots))
            run_to_end(sort_model(model, Job(options=options, output=path)))
            outcomes.add(as_binary(document)[:4])
        except SortError:
            outcomes.add("refused")
    assert outcomes == {b"glTF", "refused"}


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_whole_batch_with_one_line(tmp_path, number, jobs):
    (tmp_path / "in").mkdir()
    for name in "ab":
        built(tmp_path / "in" / f"{name}.glb", lambda f: f.node(f.primitive(shapes.knot(50_000))))
    command = sys.executable, ROOT / "headless.py", "in", "-o", "out", "--quality", "best"
    with subprocess.Popen(
        [*command, "--jobs", jobs],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert "Sorting" in process.stdout.readline()
        process.send_signal(number)
        complaint = process.communicate()[1]
    assert (process.returncode, len(complaint.splitlines())) == (128 + number, 1)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
