"""Which of a file's objects are sorted, and which of them can share one order."""

from collections import Counter
from collections.abc import Callable, Hashable

import numpy as np

from ..formats.model import MeshNode
from ..sorting.arrays import unit
from ..sorting.measuring.views import Eye
from ..sorting.work import SortError
from .options import Options


def find(objects: list[MeshNode], name: str) -> list[MeshNode]:
    """By the name that Blender would give it or, failing that, by its node's or its mesh's."""
    return [node for node in objects if node.name == name] or [
        node for node in objects if name and name in node.other_names
    ]


def no_such_object(name: str, known: list[str]) -> SortError:
    listed = ", ".join(known[:50]) + (", and more" if len(known) > 50 else "")
    return SortError(f"No mesh object is called '{name}'. The file has: {listed or 'none'}.")


def choose(objects: list[MeshNode], names: tuple[str, ...], options: Options) -> list[MeshNode]:
    if names:
        if missing := [name for name in names if not find(objects, name)]:
            raise no_such_object(missing[0], [node.name for node in objects])
        chosen = list(dict.fromkeys(node for name in names for node in find(objects, name)))
        if empty := [node.name for node in chosen if not node.used_materials]:
            raise SortError(f"'{empty[0]}': It has no faces to sort. Choose a mesh with faces.")
        return chosen
    occluders = {node for name in options.occluders for node in find(objects, name)}
    solid = [node for node in objects if node.used_materials and node not in occluders]
    solid.sort(key=lambda node: node.name)
    blended = [any(material.blends for material in node.used_materials) for node in solid]
    bare = [all(material.bare for material in node.used_materials) for node in solid]
    return [solid[index] for index in by_default(blended, bare, options)]


def by_default(blended: list[bool], bare: list[bool], options: Options) -> list[int]:
    """Of meshes with faces, given which have a blended material and which have none at all."""
    if not blended:
        raise SortError("There is nothing to sort: no mesh has any faces. Check the file.")
    everything = range(len(blended))
    chosen = [index for index in everything if blended[index] or options.faces == "all"]
    # A lone mesh, or one with no material to go by, is plainly what the user means.
    chosen = chosen or [index for index in everything if len(bare) == 1 or bare[index]]
    if not chosen:
        raise SortError(
            "There is nothing to sort: no mesh has a blended material. Lower or link a "
            "material's Alpha, name the meshes with --objects, or sort every face with --faces "
            "all."
        )
    return chosen


def slots_to_sort(node: MeshNode, options: Options) -> list[int]:
    used = [slot for slot, count in enumerate(node.face_counts) if count]
    blended = [slot for slot in used if node.materials[slot].blends]
    return blended if blended and options.faces != "all" else used


def sharing_an_order(
    chosen: list[MeshNode], options_of: Callable[[MeshNode], Options], eye: Eye | None
) -> list[list[MeshNode]]:
    """Objects with one mesh are sorted as one, unless it is seen differently at their places."""
    users = Counter(node.mesh for node in chosen)
    groups: dict[Hashable, list[MeshNode]] = {}
    for node in chosen:
        options = options_of(node)
        sides = tuple((material.blends, material.two_sided) for material in node.materials)
        place = _as_the_mesh_sees_it(node, options, eye) if users[node.mesh] > 1 else ()
        groups.setdefault((node.mesh, sides, place), []).append(node)
    return list(groups.values())


def _as_the_mesh_sees_it(node: MeshNode, options: Options, eye: Eye | None) -> Hashable:
    if options.occluders and options.uses_real_alpha:
        return node.matrix.tobytes()
    if not options.depends_on_place or not np.isfinite(node.matrix).all():
        return ()
    eye = Eye(options.eye) if options.viewpoint == "point" else eye
    if not options.depends_on_eye or eye is None:
        eye = Eye((0, 0, 1), orthographic=True)
    local = np.linalg.pinv(node.matrix) @ np.array([*eye.vector, not eye.orthographic], float)
    return tuple(unit(local).round(5).tolist())
