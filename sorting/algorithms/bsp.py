"""A binary space partitioning tree: cut once, then read off an exact order for any eye.

Source: the lecture notes "Depth sorting" and "BSP trees".
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Int64s
from ..cutting.cutter import Cutter
from ..cutting.pieces import Pieces
from ..surface import COINCIDENT, Surface
from ..work import Work
from .interface import Order, Task

MAX_TRIANGLES = 20_000
# Each node tries this many planes, on at most this many of its pieces.
CANDIDATES, WITNESSES = 24, 300
# One split counts as much as this many pieces of imbalance.
SPLIT_COST = 12


@dataclass(eq=False)
class Node:
    plane: Floats = field(default_factory=lambda: np.zeros(4))
    pieces: list[int] = field(default_factory=list)  # those in the plane
    children: list[int] = field(default_factory=lambda: [-1, -1])  # behind, in front


def order(task: Task) -> Work[Order]:
    eye = task.eye
    nodes, cutter = yield from build(task.surface)
    cut, ranks = cutter.finish(back_to_front(nodes, eye))
    return Order(ranks, cut)


def build(surface: Surface) -> Work[tuple[list[Node], Cutter]]:
    """Return the nodes, root first, and the cutter that holds their pieces."""
    pieces = Pieces(surface)
    nodes = [Node(pieces=pieces.flat.tolist())]
    cells = [(nodes[0], pieces.solid)] if len(pieces.solid) else []
    placed, done = 0, 0.0
    while cells:
        node, members = cells.pop()
        chosen = _splitter(pieces, members)
        node.plane = pieces.plane[chosen].copy()
        height = pieces.corners[members] @ node.plane
        height[members == chosen] = 0
        behind, ahead = height.min(axis=1) < -COINCIDENT, height.max(axis=1) > COINCIDENT
        # Coincident faces meet in one node, where they keep their order.
        node.pieces += sorted(
            members[~behind & ~ahead].tolist(), key=pieces.cutter.source.__getitem__
        )
        halves = [pieces.split(piece, node.plane) for piece in members[behind & ahead].tolist()]
        new = np.array([half for half in halves if half is not None], np.int64)
        for side, cell in enumerate((members[behind], np.append(members[ahead & ~behind], new))):
            if len(cell):
                node.children[side] = len(nodes)
                nodes.append(Node())
                cells.append((nodes[-1], cell))
        placed += len(node.pieces)
        yield (done := max(done, placed / len(pieces.cutter.loops)))
    return nodes, pieces.cutter


def _splitter(pieces: Pieces, members: Int64s) -> int:
    """Return the piece whose plane cuts fewest others and, after that, divides them most evenly."""
    if len(members) == 1:
        return int(members[0])
    candidates = members[:: -(-len(members) // CANDIDATES)]
    witnesses = members[:: -(-len(members) // WITNESSES)]
    height = pieces.corners[witnesses].transpose(1, 0, 2) @ pieces.plane[candidates].T
    behind, ahead = height.min(axis=0) < -COINCIDENT, height.max(axis=0) > COINCIDENT
    imbalance = np.abs(behind.sum(axis=0) - ahead.sum(axis=0))
    return int(candidates[np.argmin(SPLIT_COST * (behind & ahead).sum(axis=0) + imbalance)])


def back_to_front(nodes: list[Node], eye: Floats) -> list[int]:
    """Return the pieces in drawing order for an eye (x, y, z, w) in unit space."""
    in_front = (np.array([node.plane for node in nodes], float) @ eye > 0).tolist()
    ordered: list[int] = []
    stack = [(0, False)]
    while stack:
        index, far_side_done = stack.pop()
        if far_side_done:
            ordered += nodes[index].pieces
        elif index >= 0:
            behind, ahead = nodes[index].children
            far, near = (behind, ahead) if in_front[index] else (ahead, behind)
            stack += (near, False), (index, True), (far, False)
    return ordered
