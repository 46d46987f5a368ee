"""Register the operators, the scene's settings, the command and the handlers."""

from typing import Any

import bpy

from .export_operator import EXPORT_SCENE_OT_sorted_for_transparency
from .job.command_line import main
from .pipeline import preview
from .pipeline.display import Display
from .preview_operator import OBJECT_OT_transparency_preview
from .properties import SceneSettings
from .select_operator import OBJECT_OT_select_transparency_conflicts
from .sort_operators import OBJECT_OT_restore_face_order, OBJECT_OT_sort_for_transparency

_CLASSES = (
    SceneSettings,
    OBJECT_OT_sort_for_transparency,
    OBJECT_OT_restore_face_order,
    OBJECT_OT_select_transparency_conflicts,
    OBJECT_OT_transparency_preview,
    EXPORT_SCENE_OT_sorted_for_transparency,
)
_commands: list[Any] = []


@bpy.app.handlers.persistent
def _end_preview(*_arguments: Any) -> None:
    """No file is saved with the preview in it. One that autosave wrote is cleaned on loading."""
    preview.end()


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.transparency_sort = bpy.props.PointerProperty(type=SceneSettings)
    if bpy.app.binary_path:  # the wheel has no commands, and one crashes the 4.x wheels at exit
        _commands.append(bpy.utils.register_cli_command("transparency_sort", main))
    bpy.app.handlers.save_pre.append(_end_preview)
    bpy.app.handlers.load_post.append(_end_preview)


def unregister() -> None:
    if hasattr(bpy.data, "objects"):  # Blender withholds its data at times
        preview.end()
    Display.overlay = Display.heat_map = False
    bpy.app.handlers.load_post.remove(_end_preview)
    bpy.app.handlers.save_pre.remove(_end_preview)
    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
    del bpy.types.Scene.transparency_sort
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
