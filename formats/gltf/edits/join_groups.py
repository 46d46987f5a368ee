"""Decide which parts may be joined: those that overlap, and are always shown and moved together."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from ....sorting.arrays import Floats, components, lengths
from ....sorting.surface import MAX_TRIANGLES
from ...meshes import Freedom, MeshNode
from .. import vrm
from ..extensions import known
from ..io.document import Document
from ..io.primitives import material_holders, material_of
from ..materials.properties import has_volume
from ..scene import motion
from ..scene.meshes import Mesh
from ..scene.morph_targets import MorphTargets, may_share_a_mesh

# Boxes count as overlapping if they are within this share of the smaller one's diagonal.
_NEAR = 0.1
_MOST_NAMES = 8


@dataclass(frozen=True, eq=False)
class Member:
    """A member is the slots of one node that may be joined."""

    mesh_node: MeshNode
    mesh: Mesh
    slots: list[int]
    points: Floats  # of those slots, in world space

    @property
    def index(self) -> int:
        return self.mesh_node.index


Rule: TypeAlias = Callable[[list[Member]], list[list[Member]]]  # it splits a group


def listed(parts: list[Member]) -> str:
    names = ", ".join(f"'{part.mesh_node.name}'" for part in parts[:_MOST_NAMES])
    return names + (f" and {len(parts) - _MOST_NAMES} more" if len(parts) > _MOST_NAMES else "")


class Grouping:
    def __init__(
        self, document: Document, parents: dict[int, int | None], world: Floats, mentioned: set[int]
    ) -> None:
        """`mentioned` holds the nodes that something elsewhere in the file may hide or move."""
        self._document = document
        self._world = world
        self._nodes = document.json["nodes"]
        moving = vrm.moving_nodes(document.json, parents)
        for index, node in enumerate(self._nodes):
            if any(name.startswith(known.MOVING) for name in known.on(node)):
                moving.add(index)
        self.movers = motion.movers(document, parents, moving)
        self._skeletons = motion.skeletons(document, parents)
        self._switches = _switches(document, parents, mentioned)
        self._scenes = _scenes(document, parents)
        self.notes: list[str] = []

    def groups(self, parts: list[Member]) -> list[list[Member]]:
        skinned = {self._skeleton_of(part) for part in parts if "skin" in self._nodes[part.index]}
        rules: dict[str, Rule] = {
            "they are not always shown together: by visibility, level of detail or first person": (
                partial(_by_key, self._shown_with)
            ),
            "they move apart: by animation, springs, constraints or physics, or on different "
            "skeletons": partial(_by_key, partial(self._moves_with, skinned)),
            "a join would change the thickness of a volume": self._by_volume,
            "their morph targets differ, or are driven in different ways": self._by_morphs,
        }
        groups = [list(filter(self._is_free, group)) for group in self._overlapping(parts)]
        for reason, rule in rules.items():
            groups = [own for group in groups for own in self._split(group, rule, reason)]
        return list(filter(self._is_small_enough, groups))

    def _split(self, group: list[Member], rule: Rule, reason: str) -> Iterator[list[Member]]:
        sets = rule(group)
        if len(sets) > 1:
            firsts = listed([own[0] for own in sets])
            self.notes.append(f"{firsts} overlap but were not joined, as {reason}.")
        for own in sets:
            yield from self._overlapping(own)

    def _is_free(self, part: Member) -> bool:
        freedom, reason = part.mesh_node.restriction
        if np.linalg.matrix_rank(self._world[part.index, :3, :3]) < 3:
            reason = "it is scaled to nothing"
        elif freedom == Freedom.ALL:
            return True
        self.notes.append(f"'{part.mesh_node.name}' was not joined, as {reason}.")
        return False

    def _is_small_enough(self, group: list[Member]) -> bool:
        if sum(sum(part.mesh_node.face_counts) for part in group) <= MAX_TRIANGLES // 2:
            return True
        self.notes.append(f"{listed(group)} were not joined, as that would be too large.")
        return False

    def _shown_with(self, part: Member) -> Hashable:
        return self._switches[part.index], vrm.first_person(self._document.json, part.index)

    def _skeleton_of(self, part: Member) -> int:
        skin = self._document.json["skins"][self._nodes[part.index]["skin"]]
        return self._skeletons[skin["joints"][0]]

    def _moves_with(self, skinned: set[int], part: Member) -> Hashable:
        if "skin" in self._nodes[part.index]:
            return "skeleton", self._skeleton_of(part)
        kind, number = self.movers[part.index]
        if kind == "joint" and self._skeletons[number] in skinned:
            return "skeleton", self._skeletons[number]
        return number

    def _by_volume(self, group: list[Member]) -> list[list[Member]]:
        """A volume's thickness is scaled by its node, so it needs a host of the same scale."""

        def scale(part: Member) -> Hashable:
            return tuple(f"{size:.4g}" for size in lengths(self._world[part.index, :3, :3].T))

        def has_any_volume(part: Member) -> bool:
            mesh = self._document.json["meshes"][self._nodes[part.index]["mesh"]]
            holders = (h for slot in part.slots for h in material_holders(mesh["primitives"][slot]))
            return any(has_volume(material_of(self._document, holder)) for holder in holders)

        scales = {scale(part) for part in group if has_any_volume(part)}
        return _by_key(lambda part: scale(part) if scale(part) in scales else None, group)

    def _by_morphs(self, group: list[Member]) -> list[list[Member]]:
        """Put each part that has morph targets into the first set that it fits."""
        targets = {part: MorphTargets(self._document, part.index) for part in group}
        plain = [part for part in group if not targets[part].keys]
        sets: list[list[Member]] = []
        for part in (part for part in group if targets[part].keys):
            for others in sets:
                sizes = {targets[own]: int(own.mesh.first_vertex[-1]) for own in (*others, part)}
                if may_share_a_mesh(sizes):
                    others.append(part)
                    break
            else:
                sets.append([part])
        return [*sets, plain] if plain else sets

    def _overlapping(self, parts: list[Member]) -> list[list[Member]]:
        """Return the sets of two or more parts whose boxes overlap within one scene."""
        if len(parts) < 2:
            return []
        low, high = (
            np.array([f(part.points, axis=0) for part in parts], float) for f in (np.min, np.max)
        )
        size = lengths(high - low)
        links = []
        scene = np.array([self._scenes[part.index] for part in parts], np.int64)
        for k in range(len(parts)):
            gap = np.maximum(low[:k] - high[k], low[k] - high[:k]).max(axis=1)
            near = (gap <= _NEAR * np.minimum(size[:k], size[k])) & (scene[:k] == scene[k])
            links += [(k, other) for other in np.flatnonzero(near).tolist()]
        labels = components(len(parts), *np.array(links, np.int64).reshape(-1, 2).T)
        label_of = dict(zip(parts, labels.tolist(), strict=True))
        return [found for found in _by_key(label_of.__getitem__, parts) if len(found) > 1]


def _by_key(key: Callable[[Member], Hashable], parts: list[Member]) -> list[list[Member]]:
    sets: defaultdict[Hashable, list[Member]] = defaultdict(list)
    for part in parts:
        sets[key(part)].append(part)
    return list(sets.values())


def _switches(
    document: Document, parents: dict[int, int | None], mentioned: set[int]
) -> dict[int, int | None]:
    """Return for each node the nearest one at or above it that may be hidden by itself."""
    targets = (motion.target_of(channel) for _, channel in motion.channels(document))
    switched = mentioned | {node for node, path in targets if path in ("extensions", "extras")}
    found: dict[int, int | None] = {}
    for index, parent in parents.items():
        names = known.on(document.json["nodes"][index])
        only_moves = all(known.is_harmless(n) or n.startswith(known.MOVING) for n in names)
        if index in switched or not only_moves:
            found[index] = index
        else:
            found[index] = None if parent is None else found[parent]
    return found


def _scenes(document: Document, parents: dict[int, int | None]) -> dict[int, int]:
    """Return for each node a number for the set of scenes that it is in.

    An application shows each tree that is in no scene by itself, as it does a level of detail.
    """
    found: defaultdict[int, tuple[int, ...]] = defaultdict(tuple)
    for number, scene in enumerate(document.all("scenes")):
        for root in scene.get("nodes", ()):
            found[root] += (number,)
    for index, parent in parents.items():
        if parent is not None:
            found[index] += found[parent]
        elif not found[index] and document.all("scenes"):
            found[index] = (-1 - index,)
    numbers = {scenes: number for number, scenes in enumerate(dict.fromkeys(found.values()))}
    return {index: numbers[scenes] for index, scenes in found.items()}
