"""Text that wraps, which Blender's labels do not."""

import textwrap

import blf
import bpy

# What the tabs, the margins and an icon take from the side bar's width, at an interface scale of 1.
RESERVED_WIDTH = 92


def paragraph(layout: bpy.types.UILayout, text: str, icon: str, width: int = 0) -> None:
    """Break the text to fit the side bar, or a dialog of this width."""
    preferences = bpy.context.preferences
    scale = preferences.system.ui_scale
    blf.size(0, preferences.ui_styles[0].widget.points * scale)
    room = (width * scale or bpy.context.region.width) - RESERVED_WIDTH * scale
    letters = len(text)
    while letters > 12 and any(
        blf.dimensions(0, line)[0] > room for line in textwrap.wrap(text, letters)
    ):
        letters = min(letters - 1, int(room / scale / 4))
    column = layout.column(align=True)
    column.scale_y = 0.85
    for number, line in enumerate(textwrap.wrap(text, letters)):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)
