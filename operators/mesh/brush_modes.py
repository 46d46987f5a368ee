"""Step out of Sculpt, Vertex Paint and Weight Paint Mode while a mesh's faces change.

In these modes Blender keeps a tree of the faces, and uses it once more before it builds it again.
If faces have come or gone by then, it reads and writes outside the mesh.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

import bpy

_MODES_WITH_A_TREE = "SCULPT", "VERTEX_PAINT", "WEIGHT_PAINT"


@contextmanager
def outside_brush_modes(meshes: Iterable[bpy.types.Mesh]) -> Iterator[None]:
    """Put the users of these meshes in Object Mode for the block, if they are in such a mode."""
    changing = set(meshes)
    with ExitStack() as stack:
        for obj in bpy.data.objects:
            mode = obj.mode
            if mode in _MODES_WITH_A_TREE and obj.data in changing and _set_mode(obj, "OBJECT"):
                stack.callback(_set_mode, obj, mode)
        yield


def _set_mode(obj: bpy.types.Object, mode: str) -> bool:
    """Set the mode of an object that need not be the active one, and say whether that worked."""
    # Handlers and timers have no window in their context.
    windows = bpy.context.window_manager.windows
    window = next((w for w in windows if obj in w.view_layer.objects.values()), None)
    with bpy.context.temp_override(**({"window": window} if window else {})):
        objects = bpy.context.view_layer.objects
        if obj not in objects.values():
            return False
        active, objects.active = objects.active, obj
        if bpy.ops.object.mode_set.poll():
            bpy.ops.object.mode_set(mode=mode)
        objects.active = active
    return bool(obj.mode == mode)
