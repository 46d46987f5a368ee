"""Time the command from process start, file to file. See docs/benchmark.md."""

import argparse
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import analyzers
from file_cases import SUITES, write_case
from package import ROOT

HEADINGS = (
    "File", "Options", "Before %", "After %", "Visible %", "Jump %", "Triangles", "Calls",
    "Seconds", "Ratio", "Peak MB",
)  # fmt: skip


def run_once(source: Path, options: str, folder: Path) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the largest process."""
    files = source, "-o", folder / "out.glb", "--report", folder / "report.json"
    command = sys.executable, ROOT / "headless.py", *files, *shlex.split(options)
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The command failed on {source}.")
    return time.perf_counter() - began, usage.ru_maxrss / 2 ** (
        20 if sys.platform == "darwin" else 10
    )


def row(source: Path, options: str, folder: Path, rounds: int, against: Path | None) -> list[str]:
    units, runs = [], []
    for _ in range(rounds):  # turn by turn, so that a machine that slows down does so for both
        if against:
            units.append(run_once(against, "", folder)[0])
        runs.append(run_once(source, options, folder))
    seconds, megabytes = zip(*runs, strict=True)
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
        f"{statistics.median(seconds):.1f}",
        f"{statistics.median(seconds) / statistics.median(units):.1f}" if units else "",
        f"{max(megabytes):,.0f}",
    ]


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
                cells = row(source, options, folder, arguments.rounds, arguments.against)
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
