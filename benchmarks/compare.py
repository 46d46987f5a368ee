"""Compare the algorithms side by side: error, seams, vertex-cache misses, time and peak memory.

Each run is the whole operator, in a process of its own. See docs/internals/benchmark.md.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import package  # noqa: F401
from cases import SUITES
from transparency_sort.formats.registry import INPUT_SUFFIXES
from transparency_sort.sorting.algorithms import ALGORITHMS

QUALITIES = ["fast", "balanced", "best"]
METHODS = ["unsorted", *QUALITIES, "cut", *(name for name in ALGORITHMS if name != "measured")]
COLUMNS = {
    "triangles": ("Triangles", "{:,.0f}"),
    "error": ("Error %", "{:.2f}"),
    "seams": ("Seams %", "{:.2f}"),
    "misses": ("Misses", "{:.2f}"),
    "seconds": ("Seconds", "{:.2f}"),
    "megabytes": ("Peak MB", "{:,.0f}"),
}


def run_one(mesh: str, method: str) -> dict[str, float] | str:
    """The figures, or why there are none."""
    script = Path(__file__).with_name("one_run.py")
    done = subprocess.run([sys.executable, script, mesh, method], capture_output=True, text=True)
    results = [line for line in done.stdout.splitlines() if line.startswith("RESULT ")]
    return (
        json.loads(results[0].removeprefix("RESULT "))
        if results
        else f"failed: {done.stderr[-200:]!r}"
    )


def print_row(mesh: str, method: str, result: dict[str, float] | str) -> None:
    cells = (
        [result]
        if isinstance(result, str)
        else [form.format(result[key]) for key, (_, form) in COLUMNS.items()]
    )
    print(
        f"| {mesh:<18} | {method:<11} |",
        " | ".join(f"{cell:>9}" for cell in cells),
        "|",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "meshes", nargs="*", help="model files, or folders of them; by default generated meshes"
    )
    parser.add_argument("--suite", choices=SUITES, default="typical", help="which generated meshes")
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=[*METHODS, "blind"],
        default=METHODS,
        help="fast, balanced, best and cut are 'measured'; blind is balanced without real alpha",
    )
    arguments = parser.parse_args()
    files = [
        file
        for given in map(Path, arguments.meshes)
        for file in (sorted(given.iterdir()) if given.is_dir() else [given])
    ]
    meshes = [os.path.abspath(file) for file in files if file.suffix.lower() in INPUT_SUFFIXES]
    if arguments.meshes and not meshes:
        parser.error(f"found no {', '.join(INPUT_SUFFIXES)} file there")

    print(
        f"| {'Mesh':<18} | {'Method':<11} |",
        " | ".join(f"{title:>9}" for title, _ in COLUMNS.values()),
        "|",
    )
    print("|---" * (2 + len(COLUMNS)) + "|")
    complete = []
    for mesh in meshes or SUITES[arguments.suite]:
        results = {}
        for method in arguments.methods:
            result = run_one(mesh, method)
            print_row(Path(mesh).stem, method, result)
            if not isinstance(result, str):
                results[method] = result
        if len(results) == len(arguments.methods):
            complete.append(results)
    for method in arguments.methods if len(complete) > 1 else ():
        # A perfect score would make any geometric mean zero, so it counts as 0.001.
        means = {
            key: statistics.geometric_mean(max(results[method][key], 1e-3) for results in complete)
            for key in COLUMNS
        }
        print_row(f"geo. mean of {len(complete)}", method, means)


if __name__ == "__main__":
    main()
