"""Make changes to meshes all or nothing, and in a mode in which they are safe."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

import bmesh
import bpy
import numpy as np

from .materials.slots import Slots
from .mesh import bulk, stored

# In these modes Blender keeps a tree of the faces, and uses it once more before it builds it again.
# If faces have come or gone by then, it reads and writes outside the mesh.
_MODES_WITH_A_TREE = "SCULPT", "VERTEX_PAINT", "WEIGHT_PAINT"


@contextmanager
def all_or_nothing(meshes: Iterable[bpy.types.Mesh]) -> Iterator[None]:
    """Put every mesh and its slots back if the block raises."""
    meshes = list(meshes)
    with _outside_brush_modes(meshes), ExitStack() as stack:
        saved = [
            (mesh, stack.enter_context(bulk.scratch_copy(mesh)), Slots.of(mesh)) for mesh in meshes
        ]
        try:
            yield
        except BaseException:
            for mesh, backup, slots in saved:
                slots.lay_out(mesh)
                _copy_back(backup, mesh)
            raise


def _copy_back(backup: bpy.types.Mesh, mesh: bpy.types.Mesh) -> None:
    edited = bmesh.new()
    edited.from_mesh(backup)
    edited.to_mesh(mesh)
    edited.free()
    if mesh.shape_keys:
        for key, old in zip(mesh.shape_keys.key_blocks, backup.shape_keys.key_blocks, strict=True):
            key.data.foreach_set("co", bulk.get(old.data, "co", np.float32, 3).ravel())
        bulk.write(mesh, "position", bulk.positions(backup))
    mesh.pop(stored.KEY, None)
    if stored.KEY in backup:
        mesh[stored.KEY] = backup[stored.KEY]
    mesh.update()


@contextmanager
def object_mode(context: bpy.types.Context) -> Iterator[None]:
    """Leave Edit Mode, or any other, and return to it afterwards."""
    active = context.view_layer.objects.active
    mode = active.mode if active else "OBJECT"
    if mode == "OBJECT":
        yield
        return
    # Returning takes in whatever is selected, so select exactly those that were in the mode.
    objects = list(context.view_layer.objects)
    in_mode = {obj for obj in objects if obj.mode == mode}
    bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        toggled = [obj for obj in objects if obj.select_get() != (obj in in_mode)]
        for obj in toggled:
            obj.select_set(not obj.select_get())
        bpy.ops.object.mode_set(mode=mode)
        for obj in toggled:
            obj.select_set(not obj.select_get())


@contextmanager
def _outside_brush_modes(meshes: Iterable[bpy.types.Mesh]) -> Iterator[None]:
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
