"""A topological order of the occlusion digraph; exact when it has no cycle.

Source: Chad Austin, "Update on Sorting Translucent Triangles". Cycles live inside the strongly
connected components, so only edges there are ever broken, the least visible ones first.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ..arrays import AnyArray, Floats, Int64s, runs
from ..work import Phases, Work, run_serial
from .interface import Order, Task
from .occlusion import SideTriangles, corners_covered, form_factor, peel, per_triangle, ranks_from

_PHASES = Phases(group=3, untangle=7)
_WALKS = Phases(covered=1, covering=1)


def order(task: Task) -> Work[Order]:
    triangles = SideTriangles.of(task.surface)
    sides = task.surface.sides
    groups = yield from _PHASES("group", strong_components(triangles))
    works = [_untangled(triangles, sides[np.sort(group)]) for group in groups]
    ordered = yield from _PHASES("untangle", run_serial(works, list(map(len, groups))))
    return Order(ranks_from(task.surface, np.concatenate(ordered)))


def _untangled(triangles: SideTriangles, members: Int64s) -> Work[Int64s]:
    if len(members) == 1:
        return members
    return (
        yield from peel(
            triangles[np.flatnonzero(np.isin(triangles.side, members))], visible_overlap
        )
    )


def visible_overlap(over: SideTriangles, under: SideTriangles) -> Floats:
    """Return about how many rays pass through both: what breaking this edge would show."""
    return form_factor(over, under) * under.area


def strong_components(triangles: SideTriangles) -> Work[list[list[int]]]:
    """Run Kosaraju's two walks. Return groups of indices into the sides, most covered first."""
    covered_by = yield from _WALKS(
        "covered", _bit_rows(triangles, lambda block: corners_covered(triangles, block).T)
    )
    finished = [node for tree in _walk(covered_by, range(len(covered_by))[::-1]) for node in tree]
    del covered_by
    covers = yield from _WALKS(
        "covering", _bit_rows(triangles, lambda block: corners_covered(block, triangles))
    )
    return _walk(covers, reversed(finished))


def _bit_rows(
    triangles: SideTriangles, edges: Callable[[SideTriangles], AnyArray]
) -> Work[list[int]]:
    """Return the adjacency matrix between sides, each row as the bits of one integer."""
    columns = runs(triangles.side).starts

    def rows(block: SideTriangles) -> AnyArray:
        linked = edges(block) > 0
        if len(columns) < len(triangles):
            linked = np.logical_or.reduceat(linked, runs(block.side).starts, axis=0)
            linked = np.logical_or.reduceat(linked, columns, axis=1)
        return np.packbits(linked, axis=1, bitorder="little")

    packed = yield from per_triangle(triangles, rows)
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def _walk(successors: list[int], roots: Iterable[int]) -> list[list[int]]:
    """Walk depth first.

    Return for each new root the nodes that it reaches, as they are finished.
    """
    unseen = (1 << len(successors)) - 1
    trees = []
    for root in roots:
        if not unseen >> root & 1:
            continue
        unseen ^= 1 << root
        path, finished = [root], []
        while path:
            if ahead := successors[path[-1]] & unseen:
                path.append(ahead.bit_length() - 1)
                unseen ^= 1 << path[-1]
            else:
                finished.append(path.pop())
        trees.append(finished)
    return trees
