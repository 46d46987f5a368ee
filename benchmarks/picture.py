"""Time what the picture and the tips add to the command, from process start. See the manual."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from file_cases import write_case
from transparency_sort.cli.main import main as command
from transparency_sort.host import exit_at_once
from transparency_sort.pipeline import sort_file
from transparency_sort.pipeline.steps import snapshots
from transparency_sort.sorting.work import run_serial

HEADINGS = "File", "Visible before %", "After %", "Sort, s", "Picture adds", "Tips add"
GENERATED = "knot_100k", "foliage", "hair_4_materials", "glass_and_liquid"
MODES = SORT, PICTURE, TIPS = "--child-sort", "--child-picture", "--child-tips"


def as_child(mode: str, arguments: list[str]) -> None:
    if mode == PICTURE:
        sort_file.advise = sort_file.advise_on_views = lambda *arguments: run_serial([])
    if mode == SORT:
        left_out = snapshots.take_snapshot, snapshots.read_textures, snapshots.measure_picture
        sort_file.SORT_STEPS = tuple(s for s in sort_file.SORT_STEPS if s.run not in left_out)
    exit_at_once(command(arguments))


def seconds(mode: str, source: Path, folder: Path) -> float:
    files = source, "-o", folder / "out.glb", "--report", folder / "report.json"
    began = time.perf_counter()
    subprocess.run([sys.executable, __file__, mode, *files], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def row(source: Path, folder: Path, rounds: int) -> list[str]:
    # Turn by turn, so that a machine that slows down does so for all.
    times = [[seconds(mode, source, folder) for mode in MODES] for _ in range(rounds)]
    (file,) = json.loads((folder / "report.json").read_text())["files"]
    errors = (f"{file[stage]['visible_error']:.1f}" for stage in ("before", "after"))
    figures = [(sort, drawn / sort - 1, (tips - drawn) / sort) for sort, drawn, tips in times]
    sort, picture, tips = map(statistics.median, zip(*figures, strict=True))
    return [source.stem, *errors, f"{sort:.2f}", f"{picture:.0%}", f"{tips:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "models", nargs="*", type=Path, help="glTF files; by default generated ones"
    )
    parser.add_argument("--rounds", type=int, default=5, help="the times are their medians")
    arguments = parser.parse_args()
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for source in arguments.models or [write_case(name, folder) for name in GENERATED]:
            print("|", " | ".join(row(source, folder, arguments.rounds)), "|", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] in MODES:
        as_child(sys.argv[1], sys.argv[2:])
    main()
