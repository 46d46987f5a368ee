"""Which of a file's objects are sorted, and which of them can share one order."""

from collections import Counter
from collections.abc import Callable, Hashable

import numpy as np

from ..formats.model import Placed
from ..sorting.arrays import unit
from ..sorting.measuring.views import Eye
from ..sorting.work import SortError
from .options import Options


def find(objects: list[Placed], name: str) -> list[Placed]:
    """By the name that Blender would give it or, failing that, by its node's or its mesh's."""
    return [placed for placed in objects if placed.name == name] or [
        placed for placed in objects if name and name in placed.other_names
    ]


def no_such_object(name: str, known: list[str]) -> SortError:
    listed = ", ".join(known[:50]) + (", and more" if len(known) > 50 else "")
    return SortError(f"No mesh object is called '{name}'. The file has: {listed or 'none'}.")


def choose(objects: list[Placed], names: tuple[str, ...], options: Options) -> list[Placed]:
    if names:
        if missing := [name for name in names if not find(objects, name)]:
            raise no_such_object(missing[0], [placed.name for placed in objects])
        chosen = list(dict.fromkeys(placed for name in names for placed in find(objects, name)))
        if empty := [placed.name for placed in chosen if not placed.used_looks]:
            raise SortError(f"'{empty[0]}': It has no faces to sort. Choose a mesh with faces.")
        return chosen
    occluders = {placed for name in options.occluders for placed in find(objects, name)}
    solid = [placed for placed in objects if placed.used_looks and placed not in occluders]
    solid.sort(key=lambda placed: placed.name)
    blended = [any(look.blends for look in placed.used_looks) for placed in solid]
    bare = [all(look.bare for look in placed.used_looks) for placed in solid]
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


def slots_to_sort(placed: Placed, options: Options) -> list[int]:
    used = [slot for slot, count in enumerate(placed.face_counts) if count]
    blended = [slot for slot in used if placed.looks[slot].blends]
    return blended if blended and options.faces != "all" else used


def sharing_an_order(
    chosen: list[Placed], options_of: Callable[[Placed], Options], eye: Eye | None
) -> list[list[Placed]]:
    """Objects with one mesh are sorted as one, unless it is seen differently at their places."""
    users = Counter(placed.mesh for placed in chosen)
    groups: dict[Hashable, list[Placed]] = {}
    for placed in chosen:
        options = options_of(placed)
        sides = tuple((look.blends, look.two_sided) for look in placed.looks)
        place = _as_the_mesh_sees_it(placed, options, eye) if users[placed.mesh] > 1 else ()
        groups.setdefault((placed.mesh, sides, place), []).append(placed)
    return list(groups.values())


def _as_the_mesh_sees_it(placed: Placed, options: Options, eye: Eye | None) -> Hashable:
    if options.occluders and options.uses_real_alpha:
        return placed.matrix.tobytes()
    if not options.depends_on_place or not np.isfinite(placed.matrix).all():
        return ()
    eye = Eye(options.eye) if options.viewpoint == "point" else eye
    if not options.depends_on_eye or eye is None:
        eye = Eye((0, 0, 1), orthographic=True)
    local = np.linalg.pinv(placed.matrix) @ np.array([*eye.vector, not eye.orthographic], float)
    return tuple(unit(local).round(5).tolist())
