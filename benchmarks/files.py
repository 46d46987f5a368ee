"""Time the command from process start, file to file. See docs/internals/benchmark.md."""

import argparse
import json
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import analyzers
from file_cases import SUITES, TENFOLD, write_case
from package import ROOT

HEADINGS = (
    "File", "Options", "Before %", "After %", "Visible %", "Jump %", "Triangles", "Calls",
    "Seconds", "Ratio", "Peak MB", "Longest rest, s",
)  # fmt: skip


class Run(NamedTuple):
    seconds: float
    megabytes: float  # at the peak of the largest process
    longest_rest: float  # of the progress bar, in seconds


def run_once(source: Path, options: str, folder: Path) -> Run:
    """Run the command in a terminal, so that it shows its progress."""
    files = source, "-o", folder / "out.glb", "--report", folder / "report.json"
    command = sys.executable, ROOT / "headless.py", *files, *shlex.split(options)
    screen, terminal = os.openpty()
    moves = [time.perf_counter()]
    process = subprocess.Popen(command, stdout=terminal)
    os.close(terminal)
    shown = None
    with suppress(OSError), open(screen, "rb", 0) as output:  # Linux ends it with an error
        while text := output.read(65536):
            if (percents := re.findall(rb"\] +([\d.]+)%", text)) and percents[-1] != shown:
                shown = percents[-1]
                moves.append(time.perf_counter())
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The command failed on {source}.")
    moves.append(time.perf_counter())
    megabytes = usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
    return Run(moves[-1] - moves[0], megabytes, max(b - a for a, b in pairwise(moves)))


def row(
    source: Path, options: str, folder: Path, rounds: int, against: Path | None
) -> tuple[list[str], Run]:
    units, runs = [], []
    for _ in range(rounds):  # turn by turn, so that a machine that slows down does so for both
        if against:
            units.append(run_once(against, "", folder).seconds)
        runs.append(run_once(source, options, folder))
    seconds, megabytes, rests = zip(*runs, strict=True)
    run = Run(statistics.median(seconds), max(megabytes), max(rests))
    report = json.loads((folder / "report.json").read_text())
    (file,), (first, *others) = report["files"], report["objects"]
    after, jump = file["after"]["blend_error"], ""
    if first["view_order_error"] is not None and not others:
        after, jump = first["view_order_error"], f"{analyzers.jump(folder / 'out.glb'):.2f}"
    return [
        source.stem,
        options,
        f"{file['before']['blend_error']:.2f}",
        f"{after:.2f}",
        " to ".join(f"{file[stage]['visible_error'] or 0:.2f}" for stage in ("before", "after")),
        jump,
        f"{sum(entry['triangles'] for entry in report['objects']):,}",
        str(sum(entry["draw_calls"] for entry in report["objects"])),
        f"{run.seconds:.1f}",
        f"{run.seconds / statistics.median(units):.1f}" if units else "",
        f"{run.megabytes:,.0f}",
        f"{run.longest_rest:.1f}",
    ], run


def grows_in_step(runs: dict[tuple[str, str], Run]) -> bool:
    """Print what ten times the objects or textures has cost, and say whether that is in order."""
    factors = []
    for (name, options), run in runs.items():
        if small := runs.get((TENFOLD.get(name, ""), options)):
            factors += (own := [run.seconds / small.seconds, run.megabytes / small.megabytes])
            print(
                f"{name} {options}: {own[0]:.1f} times the time and {own[1]:.1f} times the memory"
            )
    return max(factors, default=0) <= 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "models", nargs="*", type=Path, help="glTF files; by default generated ones"
    )
    parser.add_argument("--suite", choices=SUITES, default="speed", help="which generated files")
    parser.add_argument(
        "--with", dest="options", action="append", help="a row's options, as in --with=--join"
    )
    parser.add_argument("--rounds", type=int, default=1, help="the time is their median")
    parser.add_argument("--against", type=Path, help="the ratio is to a plain sort of this file")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="just these generated files")
    arguments = parser.parse_args()
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    runs = {}
    # A child's peak memory is at least this process's, so another process makes the files.
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1) as generator:
        folder = Path(scratch)
        cases = [(model, [""]) for model in arguments.models] or [
            (generator.submit(write_case, name, folder).result(), rows)
            for name, rows in SUITES[arguments.suite].items()
            if name in (arguments.only or [name])
        ]
        for source, rows in cases:
            for options in arguments.options or rows:
                cells, run = row(source, options, folder, arguments.rounds, arguments.against)
                runs[source.stem, options] = run
                print("|", " | ".join(cells), "|", flush=True)
    if not grows_in_step(runs):
        raise SystemExit("Ten times as much has cost more than ten times as much.")


if __name__ == "__main__":
    main()
