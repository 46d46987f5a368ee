"""Register the operators, the scene's settings, the command and the handlers."""

from collections.abc import Callable
from typing import Any

import bpy

from . import exporter_options
from .export_operator import EXPORT_SCENE_OT_sorted_for_transparency, IO_FH_sorted_for_transparency
from .job.command_line import main
from .layer_operator import MESH_OT_set_transparency_layer
from .materials.culled_copies import renew_fingerprints
from .pipeline import following, preview
from .pipeline.display import Display
from .pipeline.separation import remove_emptied_objects
from .preview_operator import (
    OBJECT_OT_transparency_preview,
    WM_OT_transparency_hold_preview,
    show_substitute,
)
from .properties import PanelSettings, SceneSettings
from .select_operator import OBJECT_OT_select_see_through, OBJECT_OT_select_transparency_conflicts
from .sort_operators import (
    OBJECT_OT_restore_face_order,
    OBJECT_OT_sort_for_transparency,
    SCENE_OT_sort_for_transparency,
)

_CLASSES = (
    SceneSettings,
    PanelSettings,
    *exporter_options.GROUPS.values(),
    OBJECT_OT_sort_for_transparency,
    SCENE_OT_sort_for_transparency,
    OBJECT_OT_restore_face_order,
    OBJECT_OT_select_transparency_conflicts,
    OBJECT_OT_select_see_through,
    MESH_OT_set_transparency_layer,
    OBJECT_OT_transparency_preview,
    WM_OT_transparency_hold_preview,
    EXPORT_SCENE_OT_sorted_for_transparency,
    IO_FH_sorted_for_transparency,
)
_commands: list[Any] = []


def _handler(action: Callable[[], None]) -> Any:
    return bpy.app.handlers.persistent(lambda *_arguments: action())


_HANDLERS = [
    ("depsgraph_update_post", bpy.app.handlers.persistent(lambda _, d: following.after_update(d))),
    ("undo_post", _handler(following.forget)),
    ("redo_post", _handler(following.forget)),
    # No file is saved with the preview in it. One that autosave wrote is cleaned on loading.
    ("save_pre", _handler(preview.end)),
    ("load_post", _handler(preview.end)),
    ("load_post", _handler(renew_fingerprints)),
    ("load_post", _handler(following.after_loading)),
    ("frame_change_pre", _handler(preview.drop_substitute)),  # exporters step through frames
    ("render_init", _handler(preview.begin_render)),
    ("render_complete", _handler(preview.end_render)),
    ("render_cancel", _handler(preview.end_render)),
]


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.transparency_sort = bpy.props.PointerProperty(type=SceneSettings)
    bpy.types.WindowManager.transparency_sort_options = bpy.props.PointerProperty(
        type=PanelSettings
    )
    if bpy.app.binary_path:  # the wheel has no commands, and one crashes the 4.x wheels at exit
        _commands.append(bpy.utils.register_cli_command("transparency_sort", main))
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    if hasattr(bpy.data, "objects"):  # Blender withholds its data at times
        preview.end()
    Display.overlay = Display.heat_map = False
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).remove(handler)
    for timer in filter(bpy.app.timers.is_registered, (show_substitute, remove_emptied_objects)):
        bpy.app.timers.unregister(timer)
    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
    del bpy.types.Scene.transparency_sort
    del bpy.types.WindowManager.transparency_sort_options
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
