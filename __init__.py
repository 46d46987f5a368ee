"""Transparency Sort: order see-through faces so that they blend correctly in game engines.

Nothing here imports bpy until Blender calls it, so that `sorting` also works without Blender.
"""

import atexit
from typing import Any

_commands: list[Any] = []


def register() -> None:
    import bpy

    from . import ui
    from .cli.main import run_as_process
    from .operators import registration

    registration.register()
    ui.register()
    if bpy.app.binary_path:  # the wheel has no commands, and one crashes the 4.x wheels at exit
        _commands.append(bpy.utils.register_cli_command("transparency_sort", run_as_process))
    else:  # the 4.5 wheel hangs at exit while any operator is registered
        atexit.register(unregister)


def unregister() -> None:
    import bpy

    from . import ui
    from .operators import registration

    atexit.unregister(unregister)
    while _commands:
        bpy.utils.unregister_cli_command(_commands.pop())
    ui.unregister()
    registration.unregister()


def glTF2_pre_export_callback(settings: dict[str, Any]) -> None:
    """Warn of export settings that would undo a sort.

    Blender's glTF exporter looks for this name in every enabled extension.
    """
    from .operators.export_operator import before_gltf_export

    before_gltf_export(settings)
