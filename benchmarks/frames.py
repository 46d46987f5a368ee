"""Compare frame times in three.js: one order, view orders, and a triangle sort in JavaScript."""

import argparse
import sys
import tempfile
from pathlib import Path

from file_cases import write_case
from package import ROOT
from transparency_sort.cli.main import main

sys.path.insert(0, str(ROOT / "tests" / "support"))

from engine_tools import browse  # noqa: E402

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", type=Path, help="a glTF file; by default generated")
    model = parser.parse_args().model
    with tempfile.TemporaryDirectory() as scratch:
        source = model or write_case("foliage", Path(scratch))
        output = Path(scratch, "out.glb")
        if status := main([str(source), "-o", str(output), "--view-orders"]):
            sys.exit(status)
        ways = {"One order": output, "View orders": output, "Sorted every frame": source}
        tasks = [{"file": file, "way": way} for way, file in ways.items()]
        results = browse(Path(__file__).resolve().with_suffix(".html"), tasks)
    print("| Drawn with | JavaScript, ms | Whole frame, ms |\n|---|---|---|")
    for way, (script, whole) in zip(ways, results, strict=True):
        print(f"| {way} | {script:.2f} | {whole:.1f} |")
