"""The command's arguments. Each option of `pipeline/options.py` becomes a flag."""

import argparse
import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..formats.registry import INPUT_SUFFIXES, OUTPUT_SUFFIXES
from ..pipeline.options import DEFAULTS, implied_by
from ..pipeline.remedies.table import REMEDIES, SPECS
from ..pipeline.report.wording import flag_of
from ..version import VERSION
from .file_pairs import PICTURE

_EVERYDAY, _LIMITS, _BATCHES, _ADVANCED = "Everyday", "Limits and reports", "Files", "Advanced"
# The groups of --help, with their options. Those that are not named here are advanced.
_GROUPS = {
    _EVERYDAY: ("auto", "engine", "max_triangles", "max_growth", "quality"),
    "Single remedies (the --no- form keeps --auto from using one)": (
        *(name for name in REMEDIES if name in SPECS),
        "cut_budget",
    ),
    "How it is seen": ("views", "viewpoint", "eye", "cone_angle", "poses", "occluders"),
    _LIMITS: (),
    _BATCHES: (),
    _ADVANCED: (),
}


def parse(arguments: list[str]) -> argparse.Namespace:
    """Parse the arguments. `options` holds the options, and `given` names those that were set."""
    parser = _parser()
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
    parsed.options = DEFAULTS.changed(given).with_passed(given)
    return parsed


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="transparency-sort",
        usage="%(prog)s [INPUT ...] (-o OUTPUT | --check) [OPTION ...]",
        description="Order see-through faces so that they blend correctly in game engines.",
        epilog="Exit status: 0 done, 1 over an error limit, 2 bad input or usage.",
        allow_abbrev=False,  # an abbreviation that works today would break with the next option
        add_help=False,
    )
    groups = {title: parser.add_argument_group(title) for title in _GROUPS}
    _add_everyday(groups[_EVERYDAY].add_argument)
    _add_limits(groups[_LIMITS].add_argument)
    _add_batches(groups[_BATCHES].add_argument)
    titles = {name: title for title, names in _GROUPS.items() for name in names}
    for name in dict.fromkeys([*titles, *SPECS]):
        groups[titles.get(name, _ADVANCED)].add_argument(flag_of(name), **_declaration(name))
    groups[_EVERYDAY].add_argument("-h", "--help", action="help", help="show this help")
    version = f"Transparency Sort {VERSION}"
    groups[_EVERYDAY].add_argument("--version", action="version", version=version)
    return parser


def _add_everyday(add: Callable[..., object]) -> None:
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
    add("--check", action="store_true", help="measure the inputs as they are, and write no model")
    add(
        "--picture",
        type=_picture,
        metavar="FILE",
        help="draw the worst views into a .png, with the wrong pixels marked; for several inputs, "
        "one for each, named after this file or in this folder",
    )


def _add_limits(add: Callable[..., object]) -> None:
    for flag, what in (
        ("--max-visible", "more of a file's see-through pixels look wrong, or for a glaring spot"),
        ("--max-error", "any object's blend error is higher"),
        ("--max-total-error", "the blend error of a whole file, across its objects, is higher"),
    ):
        add(flag, type=_within(0, 100, float), metavar="PERCENT", help=f"exit with 1 if {what}")
    add("--report", type=_path, metavar="FILE", help="write the figures and warnings as JSON")


def _add_batches(add: Callable[..., object]) -> None:
    add(
        "--objects",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="sort only these; by default every mesh with a blended material",
    )
    add(
        "--materials",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="count these materials as see-through, where the file does not say so",
    )
    add(
        "--format",
        choices=[suffix[1:] for suffix in OUTPUT_SUFFIXES],
        help="what to write into a folder; by default each input's own format, and glb for .obj",
    )
    add(
        "--jobs",
        type=_within(1, 256, int),
        metavar="N",
        help="how many files to work on at once; by default as many as cores and memory allow",
    )
    add(
        "--export-setting",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="pass a setting to Blender's glTF or FBX exporter; may be repeated",
    )


def _declaration(name: str) -> dict[str, Any]:
    """Return what `add_argument` needs to know of an option."""
    spec = SPECS[name]
    default = DEFAULTS[name]
    common = {
        "default": argparse.SUPPRESS,  # so that it shows which were given
        "help": spec.description
        + (f" (default: {default})" if spec.choices or spec.limits else ""),
    }
    if spec.choices:
        return {**common, "choices": list(spec.choices), "type": str.lower}
    if spec.limits:
        metavar = "PERCENT" if spec.unit == "PERCENTAGE" else "N"
        return {**common, "type": _within(*spec.limits, type(default)), "metavar": metavar}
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


def _picture(text: str) -> Path:
    path = _path(text)
    if path.suffix.lower() not in ("", PICTURE):
        raise argparse.ArgumentTypeError(
            f"'{text}' must end in {PICTURE}, or be a folder without a dot"
        )
    return path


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
