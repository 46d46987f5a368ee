"""Lay out the options, for the panel, Adjust Last Operation and the export dialog."""

from collections.abc import Iterable
from typing import Any

import bpy

from ..pipeline.options import DEFAULTS
from ..pipeline.remedies.table import SPECS
from .properties import options_of


def draw_options(layout: bpy.types.UILayout, holder: Any, names: Iterable[str]) -> None:
    """Draw the everyday ones of these options, and the rare ones in a fold."""
    names = list(names)
    draw_some(layout, holder, [name for name in names if not SPECS[name].rare])
    if advanced := fold(layout, "Advanced"):
        draw_some(advanced, holder, [name for name in names if SPECS[name].rare])


def fold(layout: bpy.types.UILayout, label: str, summary: str = "") -> bpy.types.UILayout | None:
    """Draw a fold's header, and return its body if it is open."""
    header, body = layout.panel(f"transparency_sort_{label.lower()}", default_closed=True)
    header.label(text=f"{label}: {summary}" if summary and not body else label)
    return body


def draw_some(layout: bpy.types.UILayout, holder: Any, names: Iterable[str]) -> None:
    """Draw those of these options that the holder has, and that have an effect."""
    layout.use_property_split, layout.use_property_decorate = True, False
    options = options_of(holder)
    for name in names:
        if not hasattr(holder, name) or not SPECS[name].applies(options):
            continue
        row = layout.column()
        if name == "occluders":
            row.prop_search(holder, name, bpy.context.scene, "objects")
        else:
            row.use_property_split = not isinstance(DEFAULTS[name], bool)
            row.prop(holder, name)
