"""The command's arguments. Each option of `pipeline/options.py` becomes a flag."""

import argparse
import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..formats.registry import INPUT_SUFFIXES, OUTPUT_SUFFIXES
from ..pipeline.options import DEFAULTS, SPECS, implied_by
from ..version import VERSION


def parse(arguments: list[str]) -> argparse.Namespace:
    """Parse the arguments. `options` holds the options, and `given` names those that were set."""
    parser = argparse.ArgumentParser(
        prog="transparency-sort",
        description="Order see-through faces so that they blend correctly in game engines.",
        epilog="Exit status: 0 done, 1 over an error limit, 2 bad input or usage.",
        allow_abbrev=False,  # an abbreviation that works today would break with the next option
    )
    add = parser.add_argument
    add("--version", action="version", version=f"Transparency Sort {VERSION}")
    add(
        "inputs",
        nargs="*",
        type=_path,
        metavar="INPUT",
        help=f"files ({' '.join(INPUT_SUFFIXES)}) or folders; "
        "by default the .blend that Blender has open",
    )
    add(
        "-o",
        "--output",
        help=f"a file ({' '.join(OUTPUT_SUFFIXES)}), or a folder, written with a final slash",
    )
    add(
        "--format",
        choices=[suffix[1:] for suffix in OUTPUT_SUFFIXES],
        help="what to write into a folder; by default each input's own format, and glb for .obj",
    )
    add(
        "--objects",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="sort only these; by default every mesh with a blended material",
    )
    add("--check", action="store_true", help="measure the inputs as they are, and write no model")
    add(
        "--max-error",
        type=_within(0, 100, float),
        metavar="PERCENT",
        help="exit with 1 if any object's blend error is higher",
    )
    add(
        "--max-total-error",
        type=_within(0, 100, float),
        metavar="PERCENT",
        help="exit with 1 if the blend error of a whole file, across its objects, is higher",
    )
    add(
        "--jobs",
        type=_within(1, 256, int),
        metavar="N",
        help="how many files to work on at once; by default as many as cores and memory allow",
    )
    add("--report", type=_path, metavar="FILE", help="write the figures and warnings as JSON")
    add(
        "--export-setting",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="pass a setting to Blender's glTF or FBX exporter; may be repeated",
    )
    for name in SPECS:
        parser.add_argument(f"--{name.replace('_', '-')}", **_declaration(name))
    parsed = parser.parse_intermixed_args(arguments)
    if not parsed.output and not parsed.check:
        parser.error("give -o OUTPUT, or --check to measure only")
    parsed.to_folder = bool(parsed.output) and parsed.output.endswith(("/", os.sep))
    parsed.output = _path(parsed.output) if parsed.output else None
    given: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in vars(parsed).items()
        if name in SPECS
    }
    given |= implied_by(given)
    parsed.given = frozenset(given)
    parsed.options = replace(DEFAULTS, **given)
    return parsed


def _declaration(name: str) -> dict[str, Any]:
    """Return what `add_argument` needs to know of an option."""
    spec = SPECS[name]
    default = getattr(DEFAULTS, name)
    common = {
        "default": argparse.SUPPRESS,  # so that it shows which were given
        "help": spec.description
        + (f" (default: {default})" if spec.choices or spec.limits else ""),
    }
    if spec.choices:
        return {**common, "choices": list(spec.choices), "type": str.lower}
    if spec.limits:
        return {**common, "type": _within(*spec.limits, type(default)), "metavar": "N"}
    if isinstance(default, bool):
        return {**common, "action": argparse.BooleanOptionalAction}
    if default:
        return {
            **common,
            "nargs": 3,
            "type": _within(-1e30, 1e30, float),
            "metavar": ("X", "Y", "Z"),
        }
    return {**common, "nargs": "+", "metavar": "NAME"}


def _path(text: str) -> Path:
    return Path(os.path.abspath(text))


def _within(low: float, high: float, kind: type) -> Any:
    def number(text: str) -> Any:
        value = kind(text)
        if math.isnan(value) or not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return value

    return number


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write '{text}' as NAME=VALUE")
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        return name, value
