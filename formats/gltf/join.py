"""Move the blended primitives of objects that overlap and move together into one mesh."""

from collections import Counter, defaultdict
from copy import deepcopy
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...sorting.arrays import Floats, components, lengths
from ...sorting.surface import MAX_TRIANGLES
from ..mesh_node import MeshNode
from ..model import JoinResult
from . import accessors, motion, nodes, renumbering
from .accessors import Stream
from .document import Document
from .join_morphs import can_join_morphs, join_morphs, target_count
from .meshes import Mesh
from .primitives import POSITION, Geometry
from .schema import Json
from .storing import store_primitive

# Boxes count as overlapping if they are within this share of the smaller one's diagonal.
_NEAR = 0.1
_MOST_NAMES = 8


@dataclass(frozen=True, eq=False)
class Part:
    """A part is the slots of one node that may be joined."""

    mesh_node: MeshNode
    mesh: Mesh
    slots: list[int]
    points: Floats  # of those slots, in world space


def join(
    document: Document, parents: dict[int, int | None], world: Floats, parts: list[Part]
) -> JoinResult:
    """Join each set of parts that overlap and move together, and note why others stay apart."""
    joined = JoinResult()
    anchor = motion.movers(document, parents)
    skeleton = motion.skeletons(document, parents)
    entries = document.json["nodes"]

    def moves_with(part: Part) -> object:
        node = entries[part.mesh_node.index]
        if "skin" in node:
            return "skeleton", skeleton[document.json["skins"][node["skin"]]["joints"][0]]
        kind, number = anchor[part.mesh_node.index]
        if kind == "joint" and skeleton[number] in skinned:
            return "skeleton", skeleton[number]
        return number

    used_skins = (
        entries[p.mesh_node.index]["skin"] for p in parts if "skin" in entries[p.mesh_node.index]
    )
    skinned = {skeleton[document.json["skins"][skin]["joints"][0]] for skin in used_skins}
    scene_of = _scenes(document, parents)
    for cluster in _overlapping(parts, scene_of):
        groups: defaultdict[object, list[Part]] = defaultdict(list)
        for part in cluster:
            if reason := _obstacle(document, part, world):
                joined.notes.append(f"'{part.mesh_node.name}' was not joined, as {reason}.")
            else:
                groups[moves_with(part)].append(part)
        if len(groups) > 1:
            joined.notes.append(
                f"{_listed([group[0] for group in groups.values()])} overlap but were not joined, "
                "as they move apart: by animation, or on different skeletons."
            )
        overlapping = [_overlapping(together, scene_of) for together in groups.values()]
        for group in chain(*overlapping):
            indices = [part.mesh_node.index for part in group]
            if sum(sum(part.mesh_node.face_counts) for part in group) > MAX_TRIANGLES // 2:
                joined.notes.append(
                    f"{_listed(group)} were not joined, as that would be too large."
                )
            elif not can_join_morphs(document, indices):
                joined.notes.append(
                    f"{_listed(group)} were not joined, as one channel cannot play the ways in "
                    "which their morph targets are animated."
                )
            else:
                host = _Joining(document, world, anchor, group).run()
                joined.members[host.mesh_node.index] = indices
                joined.notes.append(
                    f"Joined {_listed(group)} into the mesh of '{host.mesh_node.name}'."
                )
    emptied = {k for k, mesh in enumerate(document.all("meshes")) if not mesh["primitives"]}
    renumbering.remove_unused(document, "meshes", emptied)
    return joined


def _listed(parts: list[Part]) -> str:
    names = ", ".join(f"'{part.mesh_node.name}'" for part in parts[:_MOST_NAMES])
    return names + (f" and {len(parts) - _MOST_NAMES} more" if len(parts) > _MOST_NAMES else "")


def _scenes(document: Document, parents: dict[int, int | None]) -> dict[int, int]:
    """Return for each node a number for the set of scenes that it is in."""
    found: defaultdict[int, tuple[int, ...]] = defaultdict(tuple)
    for number, scene in enumerate(document.all("scenes")):
        for root in scene.get("nodes", ()):
            found[root] += (number,)
    for index, parent in parents.items():
        found[index] = found[index] + (() if parent is None else found[parent])
    numbers = {scenes: number for number, scenes in enumerate(dict.fromkeys(found.values()))}
    return {index: numbers[scenes] for index, scenes in found.items()}


def _overlapping(parts: list[Part], scene_of: dict[int, int]) -> list[list[Part]]:
    """Return the sets of two or more parts whose boxes overlap within one scene."""
    low, high = (
        np.array([f(part.points, axis=0) for part in parts], float) for f in (np.min, np.max)
    )
    size = lengths(high - low)
    links = []
    scene = np.array([scene_of[part.mesh_node.index] for part in parts], np.int64)
    for k in range(len(parts)):
        gap = np.maximum(low[:k] - high[k], low[k] - high[:k]).max(axis=1)
        near = (gap <= _NEAR * np.minimum(size[:k], size[k])) & (scene[:k] == scene[k])
        links += [(k, other) for other in np.flatnonzero(near).tolist()]
    sets: defaultdict[int, list[Part]] = defaultdict(list)
    labels = components(len(parts), *np.array(links, np.int64).reshape(-1, 2).T)
    for part, label in zip(parts, labels.tolist(), strict=True):
        sets[label].append(part)
    return [found for found in sets.values() if len(found) > 1]


def _obstacle(document: Document, part: Part, world: Floats) -> str | None:
    node = document.json["nodes"][part.mesh_node.index]
    if extensions := sorted(set(node.get("extensions", ())) - {"KHR_lights_punctual"}):
        return f"it depends on {', '.join(extensions)}"
    if np.linalg.matrix_rank(world[part.mesh_node.index, :3, :3]) < 3:
        return "it is scaled to nothing"
    return None


class _Joining:
    def __init__(
        self,
        document: Document,
        world: Floats,
        anchor: dict[int, tuple[str, int]],
        parts: list[Part],
    ) -> None:
        self.document, self.world, self.anchor = document, world, anchor
        self.nodes: list[Json] = document.json["nodes"]

        def fitness(part: Part) -> tuple[bool, int, int]:
            node = self.nodes[part.mesh_node.index]
            return "skin" in node, target_count(document, node), sum(part.mesh_node.face_counts)

        self.host = max(parts, key=fitness)
        self.guests = [part for part in parts if part is not self.host]
        self.host_node = self.nodes[self.host.mesh_node.index]
        self.joints: dict[tuple[int, bytes], int] = {}  # by node and inverse bind matrix
        self.binds: list[tuple[int, Floats]] = []
        self.own_joints = 0

    def run(self) -> Part:
        """Join the parts, and return the one that now holds them all."""
        users = Counter(node["mesh"] for node in self.nodes if "mesh" in node)
        parts = [self.host, *self.guests]
        old_meshes = [self.nodes[part.mesh_node.index]["mesh"] for part in parts]
        for node in (self.nodes[part.mesh_node.index] for part in parts):
            if users[node["mesh"]] > 1:
                users[node["mesh"]] -= 1
                node["mesh"] = self.document.add("meshes", deepcopy(self._mesh(node)))
        if "skin" in self.host_node:
            self._start_joints(self.document.json["skins"][self.host_node["skin"]])
        first_target = target_count(self.document, self.host_node)
        added = []
        for part in self.guests:
            node = self.nodes[part.mesh_node.index]
            primitives = self._mesh(node)["primitives"]
            for slot in part.slots:
                geometry = _with_targets_from(
                    self._moved(part, part.mesh.slots[slot]), first_target
                )
                added.append(
                    store_primitive(self.document, {**primitives[slot], "targets": []}, geometry)
                )
            first_target += target_count(self.document, node)
        join_morphs(
            self.document,
            [part.mesh_node.index for part in parts],
            old_meshes,
            added,
            self._emptied(),
        )
        self._finish_skin()
        for part in self.guests:
            self._take_out(part)
        return self.host

    def _mesh(self, node: Json) -> Json:
        return self.document.json["meshes"][node["mesh"]]

    def _emptied(self) -> set[int]:
        return {
            p.mesh_node.index for p in self.guests if len(p.slots) == len(p.mesh_node.materials)
        }

    def _take_out(self, part: Part) -> None:
        node = self.nodes[part.mesh_node.index]
        primitives = self._mesh(node)["primitives"]
        primitives[:] = [p for slot, p in enumerate(primitives) if slot not in part.slots]
        if not primitives:
            for key in "mesh", "skin", "weights":
                node.pop(key, None)

    def _moved(self, part: Part, geometry: Geometry) -> Geometry:
        """Move geometry into the host's space, or onto the host's skin."""
        index = part.mesh_node.index
        host = self.host.mesh_node.index
        node = self.nodes[index]
        if "skin" in node:
            geometry = self._on_shared_joints(geometry, self.document.json["skins"][node["skin"]])
        elif "skin" in self.host_node:
            _, joint = self.anchor[index]
            number = self._joint(joint, np.linalg.inv(self.world[joint]) @ self.world[index])
            geometry = _on_one_joint(geometry, number)
        else:
            return _transformed(geometry, np.linalg.inv(self.world[host]) @ self.world[index])
        if part.mesh_node.mirrored != self.host.mesh_node.mirrored:
            return _turned_over(geometry)
        return geometry

    def _inverse_binds(self, skin: Json) -> Floats:
        identity = np.tile(np.eye(4), (len(self.nodes), 1, 1))
        return nodes.joint_matrices(self.document, skin, identity)

    def _start_joints(self, skin: Json) -> None:
        self.binds = list(zip(skin["joints"], self._inverse_binds(skin), strict=True))
        self.own_joints = len(self.binds)
        self.joints = {
            (joint, bind.astype("<f4").tobytes()): k for k, (joint, bind) in enumerate(self.binds)
        }

    def _joint(self, joint: int, bind: Floats) -> int:
        key = joint, bind.astype("<f4").tobytes()
        if key not in self.joints:
            if any(joint == other for other, _ in self.binds):  # a skin names a node only once
                alias = self.document.add("nodes", {})
                self.nodes[joint].setdefault("children", []).append(alias)
                joint = alias
            self.joints[key] = len(self.binds)
            self.binds.append((joint, bind))
        return self.joints[key]

    def _on_shared_joints(self, geometry: Geometry, skin: Json) -> Geometry:
        binds = self._inverse_binds(skin)
        streams = dict(geometry.streams)
        for joint_name, weight_name in nodes.influence_sets(geometry):
            weighted = streams[0, weight_name].values != 0
            old = np.where(weighted, streams[0, joint_name].values, 0)
            number = np.zeros(len(binds), "<u2")
            for used in np.unique(old[weighted]).tolist():
                number[used] = self._joint(skin["joints"][used], binds[used])
            streams[0, joint_name] = streams[0, joint_name].with_values(number[old] * weighted)
        return Geometry(geometry.triangles, streams)

    def _finish_skin(self) -> None:
        if "skin" not in self.host_node or len(self.binds) == self.own_joints:
            return
        matrices = np.array([bind.T.ravel() for _, bind in self.binds], "<f4")
        stream = Stream(matrices, entry={"type": "MAT4"})
        skin = deepcopy(self.document.json["skins"][self.host_node["skin"]])
        skin.pop("skeleton", None)  # it might not be above the joints that were added
        skin["joints"] = [joint for joint, _ in self.binds]
        skin["inverseBindMatrices"] = accessors.add_values(self.document, stream)
        self.host_node["skin"] = self.document.add("skins", skin)


def _with_targets_from(geometry: Geometry, first: int) -> Geometry:
    """Renumber the morph targets so that they follow `first` others."""
    streams = {
        (table + first if table else 0, name): stream
        for (table, name), stream in geometry.streams.items()
    }
    return Geometry(geometry.triangles, streams)


def _turned_over(geometry: Geometry) -> Geometry:
    return Geometry(geometry.triangles[:, [0, 2, 1]], geometry.streams)


def _on_one_joint(geometry: Geometry, joint: int) -> Geometry:
    first = np.zeros((geometry.vertex_count, 4), "<u2")
    first[:, 0] = 1
    streams = {
        (table, name): stream
        for (table, name), stream in geometry.streams.items()
        if not name.startswith(("JOINTS", "WEIGHTS"))
    }
    streams[0, "JOINTS_0"] = Stream(first * np.uint16(joint))
    streams[0, "WEIGHTS_0"] = Stream(first.astype("<f4"))
    return Geometry(geometry.triangles, streams)


def _transformed(geometry: Geometry, matrix: Floats) -> Geometry:
    """Apply a matrix to positions, normals and tangents, and to their morph targets."""
    if np.allclose(matrix, np.eye(4), rtol=0, atol=1e-12):
        return geometry
    linear = matrix[:3, :3]
    streams = dict(geometry.streams)
    mirrors = np.linalg.det(linear) < 0
    for name, by in ("POSITION", linear), ("NORMAL", np.linalg.inv(linear).T), ("TANGENT", linear):
        if (0, name) not in streams:
            continue
        scale = np.ones((1, 1))
        if name != "POSITION":  # a direction's deltas shrink as it does, to stay of length 1
            scale = 1 / lengths(streams[0, name].floats()[:, :3] @ by.T)[:, None].clip(1e-30)
        for key in [(table, own) for table, own in streams if own == name]:
            values = streams[key].floats()
            values[:, :3] = values[:, :3] @ by.T * scale + (matrix[:3, 3] if key == POSITION else 0)
            if mirrors:
                values[:, 3:] *= -1
            streams[key] = streams[key].with_values(values.astype("<f4"))
    geometry = Geometry(geometry.triangles, streams)
    return _turned_over(geometry) if mirrors else geometry
