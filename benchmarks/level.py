"""Time the command on a level, and on its objects one by one. See docs/internals/benchmark.md."""

import argparse
import statistics
import tempfile
from pathlib import Path

import shapes
from file_cases import write_nodes
from files import run_once

HEADINGS = "Options", "Level, s", "One by one, s", "Ratio"
OPTIONS = "", "--auto"


def objects() -> list[list[shapes.Shape]]:
    """Return a lake, and ten different things of many sizes on its shore."""
    things = [[shapes.glass(), shapes.liquid()], [shapes.knot(8_000)], [shapes.shells(3, 12)]]
    things += [[shapes.hair(60, seed=seed), shapes.hair(60, seed=seed + 9)] for seed in range(3)]
    things += [[shapes.cards(500 * k, 0.1, seed=k)] for k in range(1, 5)]
    placed = [
        [shapes.moved(part, (40 * k, 0, 10), 0.3 + k % 4) for part in parts]
        for k, parts in enumerate(things)
    ]
    return [*placed, [shapes.moved(shapes.sheets(), (200, 250, 0), 200)]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1, help="the times are their medians")
    rounds = parser.parse_args().rounds
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        level = write_nodes(objects(), folder / "level.glb")
        alone = [write_nodes([own], folder / f"{k}.glb") for k, own in enumerate(objects())]
        for options in OPTIONS:
            times = [
                [sum(run_once(f, options, folder).seconds for f in own) for own in ([level], alone)]
                for _ in range(rounds)
            ]
            together, apart = map(statistics.median, zip(*times, strict=True))
            print(f"| {options} | {together:.1f} | {apart:.1f} | {together / apart:.2f} |")


if __name__ == "__main__":
    main()
