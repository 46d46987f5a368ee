"""Ctrl-C and SIGTERM stop the command, and leave nothing behind."""

import os
import signal
import subprocess
import sys
import time

import pytest

import shapes
from gltf_files import built
from package import ROOT

# What is sent, and what then arrives. On Windows, Ctrl-Break is the only one that can be caught.
if sys.platform == "win32":
    SIGNALS = [(signal.CTRL_BREAK_EVENT, signal.SIGBREAK)]
else:
    SIGNALS = [(signal.SIGINT, signal.SIGINT), (signal.SIGTERM, signal.SIGTERM)]


@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.parametrize(("sent", "number"), SIGNALS)
def test_a_signal_stops_the_whole_batch_with_one_line(tmp_path, sent, number, jobs):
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
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as process:
        assert "Sorting" in process.stdout.readline()
        process.send_signal(sent)
        complaint = process.communicate()[1]
    assert (process.returncode, len(complaint.splitlines())) == (128 + number, 1)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


STUCK = """
import sys, time, package
from transparency_sort.cli import main
from transparency_sort.pipeline.processes import child

STICK = '''
import importlib, pathlib, time
def write(self, destination):
    destination.draft.write_text("half of it")
    pathlib.Path("stuck").touch()
    time.sleep(1000)
importlib.import_module("transparency_sort.formats.gltf.file").GltfFile.write = write
'''
exec(STICK)
serving = 'importlib.import_module(setup["module"])'
child._START = child._START.replace(serving, STICK + serving)
main.run_and_exit()
"""


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_signal_also_stops_a_step_that_reports_no_progress(tmp_path, jobs):
    (tmp_path / "in").mkdir()
    (tmp_path / "temporary").mkdir()
    for name in "ab":
        built(tmp_path / "in" / f"{name}.glb")
    sent, number = SIGNALS[-1]
    with subprocess.Popen(
        [sys.executable, "-c", STUCK, "in", "-o", "out", "--jobs", jobs],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT / "benchmarks"), "TMPDIR": "temporary"},
        stderr=subprocess.PIPE,
        text=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as process:
        while not (tmp_path / "stuck").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(sent)
        complaint = process.communicate()[1]
    assert (process.returncode, complaint[:7], complaint.count("\n")) == (
        128 + number,
        "Stopped",
        1,
    )
    left = {path.name for path in tmp_path.rglob("*")}
    assert left == {"in", "a.glb", "b.glb", "stuck", "temporary"}


def test_the_work_goes_on_if_nobody_reads_its_output(tmp_path):
    source, output = built(tmp_path / "in.glb"), tmp_path / "out.glb"
    command = sys.executable, ROOT / "headless.py", source, "-o", output
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait(), output.exists()) == (b"", 0, True)
