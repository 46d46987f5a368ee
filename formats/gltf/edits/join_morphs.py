"""Give a joined mesh the morph targets of all its parts, and whatever drives them."""

from collections.abc import Hashable

import numpy as np

from ....sorting.arrays import Floats
from .. import vrm
from ..io import accessors
from ..io.accessors import Stream
from ..io.document import Document
from ..io.primitives import Geometry
from ..patch.renumbering import remove_unused_samplers
from ..scene import motion
from ..scene.morph_targets import MorphTargets, stored_names
from ..schema import Json


class JoinedTargets:
    """The host's targets come first, and then the guests' new ones."""

    def __init__(self, document: Document, members: list[int]) -> None:
        """The first member is the host."""
        self._document = document
        self._host = members[0]
        self._members = [MorphTargets(document, index) for index in members]
        self._names: list[str] = []
        self._defaults: list[float] = []
        # For each member, the place of each of its targets, and of those that it is first to have.
        self._places: dict[int, list[int]] = {}
        self._new_places: dict[int, dict[int, int]] = {index: {} for index in members}
        place_of: dict[Hashable, int] = {}
        for own in self._members:
            for target, key in enumerate(own.keys):
                if key not in place_of:
                    place_of[key] = self._new_places[own.node][target] = len(place_of)
                    self._names.append(own.names[target])
                    self._defaults.append(own.defaults[target])
            self._places[own.node] = [place_of[key] for key in own.keys]

    def renumbered(self, member: int, geometry: Geometry) -> Geometry:
        """Move the streams of a member's targets to their places in the joined mesh."""
        tables = [0, *(place + 1 for place in self._places[member])]
        streams = {(tables[table], name): own for (table, name), own in geometry.streams.items()}
        return Geometry(geometry.triangles, streams)

    def apply(self, emptied: set[int]) -> None:
        """Complete the host, which has its new primitives. The `emptied` are to lose their mesh."""
        if not self._names:
            return
        document = self._document
        node = document.json["nodes"][self._host]
        mesh = document.json["meshes"][node["mesh"]]
        for number, animation in enumerate(document.all("animations")):
            self._join_channels(number, animation, emptied)
        for primitive in mesh["primitives"]:
            _fill_targets(document, primitive, len(self._names))
            if stored_names(primitive) is not None:
                primitive["extras"]["targetNames"] = list(self._names)
        if len(self._names) == len(self._places[self._host]):
            return
        node.pop("weights", None)
        mesh["weights"] = self._defaults
        if isinstance(extras := mesh.setdefault("extras", {}), dict):
            extras["targetNames"] = self._names
        for guest in self._members[1:]:
            vrm.copy_morph_binds(
                document.json, guest.node, self._host, self._new_places[guest.node]
            )

    def _join_channels(self, number: int, animation: Json, emptied: set[int]) -> None:
        """Replace the members' channels for morph weights by one channel on the host."""
        tracks = {own.node: own.tracks[number] for own in self._members if number in own.tracks}
        if not tracks:
            return
        first = next(iter(tracks.values()))
        times = np.unique(np.concatenate([track.times for track in tracks.values()]))
        rows = first.values.shape[1]
        values: Floats = np.zeros((len(times), rows, len(self._names)))
        values[:, rows // 2] = self._defaults  # a spline's tangents stay flat
        for member, track in tracks.items():
            steps = track.interpolation != "LINEAR"
            values[..., self._places[member]] = motion.sampled(
                track.times, track.values, times, steps
            )
        keys = Stream(times[:, None].astype("<f4"), entry={"min": []})
        weights = Stream(values.reshape(-1, 1).astype("<f4"))
        sampler = {
            "input": accessors.add_values(self._document, keys),
            "output": accessors.add_values(self._document, weights),
            "interpolation": first.interpolation,
        }
        gone = [id(own.channel) for node, own in tracks.items() if node in {*emptied, self._host}]
        animation["channels"] = [c for c in animation["channels"] if id(c) not in gone]
        remove_unused_samplers(animation)
        target = {"node": self._host, "path": "weights"}
        animation["channels"].append({"sampler": len(animation["samplers"]), "target": target})
        animation["samplers"].append(sampler)


def _fill_targets(document: Document, primitive: Json, total: int) -> None:
    """Every primitive of a mesh needs all of its targets. An accessor without data is zeros."""
    targets = primitive.setdefault("targets", [])
    targets += [{} for _ in range(total - len(targets))]
    position = primitive["attributes"].get("POSITION")
    names = sorted({name for target in targets for name in target} | {"POSITION"})
    count = 0 if position is None else document.json["accessors"][position]["count"]
    if not count or all(len(target) == len(names) for target in targets):
        return
    zeros: dict[int, int] = {}
    for name in names:
        given = next((target[name] for target in targets if name in target), position)
        width = accessors.layout(document.json["accessors"][given])[1]
        for target in targets:
            if name in target:
                continue
            if width not in zeros:
                nothing = Stream(np.broadcast_to(np.float32(0), (count, width)))
                zeros[width] = accessors.describe(document, nothing, bounded=True)
            target[name] = zeros[width]
