"""Keep what is tied to vertices by their index on the same vertices: children, and hooks."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ...sorting.arrays import Int64s, int_range
from . import bulk, stored

_OLD_INDEX = ".carried_old_index"


@contextmanager
def keeping_vertices(meshes: Iterable[bpy.types.Mesh]) -> Iterator[None]:
    """Keep children and hooks on their vertices while the block renumbers those.

    What was tied to a twin's vertex goes to the front's. Nothing changes if the block fails.
    """
    wanted = set(meshes)
    children = [
        (obj, list(obj.parent_vertices))
        for obj in bpy.data.objects
        if obj.parent and obj.parent_type.startswith("VERTEX") and obj.parent.data in wanted
    ]
    hooks = [
        (obj.data, modifier, list(modifier.vertex_indices))
        for obj in bpy.data.objects
        if obj.data in wanted
        for modifier in obj.modifiers
        if modifier.type == "HOOK" and len(modifier.vertex_indices)
    ]
    tied = {child.parent.data for child, _ in children} | {mesh for mesh, *_ in hooks}
    fronts = {mesh: _front_vertices(mesh) for mesh in tied if len(mesh.vertices)}
    for mesh in fronts:
        bulk.write(mesh, _OLD_INDEX, int_range(len(mesh.vertices)), "POINT")
    moved = {mesh: int_range(0) for mesh in tied}
    try:
        yield
        moved |= {mesh: _new_indices(mesh, front) for mesh, front in fronts.items()}
    finally:  # bmesh renumbers these too, and wrongly
        for mesh in fronts:
            bulk.remove(mesh, _OLD_INDEX)
        for child, indices in children:
            child.parent_vertices = _renumbered(indices, moved[child.parent.data])
        for mesh, hook, indices in hooks:
            hook.vertex_indices_set(sorted(set(_renumbered(indices, moved[mesh]))))


def _front_vertices(mesh: bpy.types.Mesh) -> Int64s:
    index = int_range(len(mesh.vertices))
    on_twin = bulk.read_ints(mesh, stored.SIDE, len(index)) == stored.TWIN_SIDE
    if on_twin.all() or not on_twin.any():
        return index
    number = bulk.read_ints(mesh, stored.VERTEX, len(index))
    fronts = index[~on_twin]
    fronts = fronts[np.argsort(number[fronts], kind="stable")]
    found = fronts.take(np.searchsorted(number[fronts], number), mode="clip")
    return np.where(on_twin & (number[found] == number), found, index)


def _new_indices(mesh: bpy.types.Mesh, front: Int64s) -> Int64s:
    """Twins and cuts copy or mix the old indices, but they come after the vertices themselves."""
    old, first = np.unique(bulk.read_ints(mesh, _OLD_INDEX, 0), return_index=True)
    new = int_range(len(front))
    new[old] = first
    return new[front]


def _renumbered(indices: Iterable[int], new: Int64s) -> list[int]:
    return [int(new[index]) if index < len(new) else index for index in indices]
