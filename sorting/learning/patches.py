"""Merge neighbouring faces, small and flat first, into a tree of ever larger patches."""

from dataclasses import dataclass

import numpy as np

from ..arrays import (
    Floats,
    Int64s,
    bits_for,
    compact,
    components,
    distinct,
    dot_rows,
    int_range,
    inverse,
    lengths,
    running_count,
    sort_with_order,
    sum_by,
)
from ..surface import Surface, per_side
from ..topology import duplicates, hash64, neighbours, weld
from ..work import Work

# How much a bend counts against a merge, next to the size of the result.
BEND_COST = 12.0
# Faces that fold back this far, such as a front and its ready-made back, never merge.
SHARPEST_FOLD = -0.5
# Each round only the cheaper links may merge, so that small patches catch up with large ones.
ELIGIBLE_SHARE = 0.7
# A hub with many spokes gains only one a round; after this many, what is linked merges at once.
MOST_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class PatchTree:
    """Level 0 is the faces; `parents[k]` names each level-k patch's patch at level k + 1.

    The methods return a node for each side. A patch's fronts and backs are different nodes.
    """

    parents: list[Int64s]
    links: Int64s  # (2, n) faces that share a smooth edge

    def borders(self, node: Int64s) -> Int64s:
        """Return (2, n) nodes: the two at each edge where one ends and another begins."""
        ends = np.hstack([node[2 * self.links], node[2 * self.links + 1]])
        return ends[:, ends[0] != ends[1]]

    def level(self, patches: int) -> Int64s:
        """Return the finest level that has at most this many patches, or else the coarsest."""
        patch = self.parents[0]
        for parent in self.parents[1:]:
            if len(parent) <= patches:
                break
            patch = parent[patch]
        return per_side(2 * patch, 2 * patch + 1)

    def finest_where(self, mass: Floats, splits: int) -> Int64s:
        """Start from whole islands and make this many splits, where `mass` (per side) is most."""
        masses, forks = [mass.reshape(-1, 2)], []
        for parent in self.parents:
            masses.append(sum_by(parent, masses[-1], int(parent.max()) + 1))
            forks.append(masses[-1][np.bincount(parent) > 1].ravel())
        ranked = np.sort(np.concatenate([*forks[1:], [0.0]]))[::-1]
        threshold = ranked[min(splits, len(ranked) - 1)]
        node = int_range(masses[-1].size).reshape(-1, 2)
        for level in range(len(self.parents) - 1, 0, -1):
            parent = self.parents[level]
            fresh = node.max() + 1 + int_range(2 * len(parent)).reshape(-1, 2)
            node = np.where(masses[level + 1][parent] > threshold, fresh, node[parent])
        return compact(node.ravel()).reshape(-1, 2)[self.parents[0]].ravel()

    def walk(self) -> Int64s:
        """Return ranks of the faces in a depth-first walk, which keeps every patch in one piece."""
        rank = int_range(int(self.parents[-1].max()) + 1)
        for parent in reversed(self.parents):
            rank = inverse(sort_with_order(rank[parent]).order)
        return rank


def faces_alone(surface: Surface) -> PatchTree:
    """Return the tree in which no faces merge."""
    return PatchTree([int_range(surface.face_count)], np.zeros((2, 0), np.int64))


def patch_tree(surface: Surface, most_rounds: int = MOST_ROUNDS) -> Work[PatchTree]:
    """Merge until each smooth island is one patch. Patches stay within one draw call."""
    centre, normal, area = surface.face_frames
    vertex = weld(surface.points)
    yield 0.1
    first, second = neighbours(surface, vertex)
    smooth = dot_rows(normal.take(first, axis=0), normal.take(second, axis=0)) > SHARPEST_FOLD
    smooth &= surface.slot[first] == surface.slot[second]
    if surface.layer is not None:
        smooth &= surface.layer[first] == surface.layer[second]
    first, second = first[smooth], second[smooth]
    face_links = np.stack([first, second])
    area = area + 1e-12
    # Per patch: area, and the area-weighted sums of normals and of centres.
    sums = np.column_stack([area, normal * area[:, None], centre * area[:, None]])
    parents = [duplicates(surface, vertex)]  # exact copies of a face never part from it
    while True:
        parent = parents[-1]
        count = int(parent.max()) + 1
        sums = sum_by(parent, sums, count)
        first, second = parent[first], parent[second]
        shift = bits_for(count)
        links = (np.minimum(first, second) << shift | np.maximum(first, second))[first != second]
        links = distinct(links)
        first, second = links >> shift, links & ((1 << shift) - 1)
        yield 1 - 0.8 * count / surface.face_count
        if not len(links):
            return PatchTree(parents, face_links)
        if len(parents) == most_rounds:
            parents.append(compact(components(count, first, second)))
        else:
            parents.append(_match(count, first, second, _merge_cost(sums, first, second)))


def _merge_cost(sums: Floats, first: Int64s, second: Int64s) -> Floats:
    table = sums.astype(np.float32)
    table[:, 4:] /= table[:, :1]
    a, b = table.take(first, axis=0), table.take(second, axis=0)
    area = a[:, 0] + b[:, 0]
    bend = np.sqrt(np.maximum(1 - lengths(a[:, 1:4] + b[:, 1:4]) / area, 0))
    apart = a[:, 4:] - b[:, 4:]
    return (area + dot_rows(apart, apart)) * (1 + BEND_COST * bend) ** 2


def _match(count: int, first: Int64s, second: Int64s, cost: Floats) -> Int64s:
    """Pair up patches that are each other's cheapest free neighbour."""
    # Coarse costs and a scrambled tie-break: on a regular grid, exact costs would form long
    # chains in which only the last link is anyone's mutual choice.
    grade = np.round(np.log2(cost) * 3).astype(np.int64)
    shift = bits_for(len(cost))
    noise = (hash64(int_range(len(cost))) >> np.uint64(52)).astype(np.int64)
    link = np.sort(((grade - grade.min()) << 12 | noise) << shift | int_range(len(cost)))
    link = link[: max(int(len(link) * ELIGIBLE_SHARE), 1)][::-1] & ((1 << shift) - 1)
    ends = np.stack([first[link], second[link]], axis=1)  # dearest first, so the cheapest wins
    partner = int_range(count)
    for _ in range(3):
        choice = np.empty(count, np.int64)
        index = int_range(len(ends))
        choice[ends.ravel()] = np.repeat(index, 2)
        a, b = ends[(choice[ends[:, 0]] == index) & (choice[ends[:, 1]] == index)].T
        partner[a], partner[b] = b, a
        free = partner == int_range(count)
        ends = ends[free[ends[:, 0]] & free[ends[:, 1]]]
    leads = partner >= int_range(count)
    return (running_count(leads) - 1)[np.minimum(partner, int_range(count))]
