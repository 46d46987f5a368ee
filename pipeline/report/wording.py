"""Name an option as its user knows it: by its flag in the command, and by its label in Blender."""

import re

from ..options import SPECS

MOST_NAMES = 3


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def worded(template: str, on_command_line: bool) -> str:
    """Fill in each {option} and {option=choice}. No user's text may be part of the template."""

    def name(match: re.Match[str]) -> str:
        option, choice = match.groups()
        spec = SPECS[option]
        if on_command_line:
            return f"{flag_of(option)} {choice}" if choice else flag_of(option)
        return f"{spec.label}: {spec.choices[choice][0]}" if spec.choices and choice else spec.label

    return re.sub(r"\{(\w+)(?:=(\w+))?\}", name, template)


def named_objects(names: list[str]) -> str:
    """List a few objects by name, and more than that by their number."""
    return ", ".join(names) if len(names) <= MOST_NAMES else counted(len(names), "object")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def size(count: int) -> str:
    """Put a number of bytes into words."""
    if count < 1_000:
        return f"{count} bytes"
    return f"{count / 1e3:.0f} kB" if count < 999_500 else f"{count / 1e6:,.1f} MB"
