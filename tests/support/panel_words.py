"""Runs inside a Blender window, and reads what the side bar shows."""

import bpy

from transparency_sort.ui import panel

_drawn = {}  # by panel: Blender's own description of its layout


def _recording(draw):
    def draw_and_record(self, context):
        draw(self, context)
        _drawn[type(self)] = self.layout.introspect()

    return draw_and_record


for _class in panel._PANELS:
    _class.draw = _recording(_class.draw)


def _texts(items):
    for item in items:
        yield from filter(None, [item.get("draw_string")])
        yield from _texts(item.get("items", ()))


def words():
    shown = (c for c in _drawn if not hasattr(c, "poll") or c.poll(bpy.context))
    return " ".join(text for cls in shown for text in _texts(_drawn[cls]))


def button_under_pointer():
    """Its label, if it is an operator's."""
    region = next(region for region in bpy.context.area.regions if region.type == "UI")
    with bpy.context.temp_override(region=region):
        if not bpy.ops.ui.copy_python_command_button.poll():
            return None
        bpy.ops.ui.copy_python_command_button()
    command = bpy.context.window_manager.clipboard.replace("\\", "")  # the layout has no escapes
    return _label_of(command, [i for v in _drawn.values() for i in v])


def _label_of(command, items):
    for item in items:
        if item.get("operator") == command:
            return item["draw_string"]
        if label := _label_of(command, item.get("items", ())):
            return label
    return None
