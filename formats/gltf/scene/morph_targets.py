"""Read the names of a node's morph targets, and all that drives them."""

from collections import Counter
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

from ....sorting.arrays import Floats
from .. import vrm
from ..io import accessors
from ..io.document import Document
from ..io.primitives import LITTLE_MORPH_DATA
from ..schema import Json
from . import motion


def target_count(document: Document, node: Json) -> int:
    primitives = document.json["meshes"][node["mesh"]]["primitives"]
    return max((len(primitive.get("targets", ())) for primitive in primitives), default=0)


def stored_names(holder: Json) -> list[str] | None:
    """Return the names in the extras of a mesh or, as VRM 0 has them, of a primitive."""
    extras = holder.get("extras")
    names = extras.get("targetNames") if isinstance(extras, dict) else None
    return list(map(str, names)) if isinstance(names, list) else None


class WeightTrack(NamedTuple):
    channel: Json
    interpolation: str
    times: Floats
    values: Floats  # (times, 1, targets), or (times, 3, targets) with a spline's tangents


class MorphTargets:
    """Those of a node's targets that have equal keys become one in a join."""

    def __init__(self, document: Document, index: int) -> None:
        self._document = document
        self.node = index
        node = document.json["nodes"][index]
        mesh = document.json["meshes"][node["mesh"]]
        count = target_count(document, node)
        self.defaults = (node.get("weights", mesh.get("weights", [])) + [0.0] * count)[:count]
        self.names = [f"{mesh.get('name', 'Mesh')} {number}" for number in range(count)]
        self.keys: list[Hashable] = [(index, number) for number in range(count)]
        stored = filter(None, map(stored_names, (mesh, *mesh["primitives"])))
        if names := next((names for names in stored if len(names) == count), None):
            self.names = names
            seen = Counter[str]()  # a mesh may use one name twice
            for number, name in enumerate(names):
                self.keys[number] = name, seen[name]
                seen[name] += 1

    @cached_property
    def tracks(self) -> dict[int, WeightTrack]:
        """Return the track of each animation that has one, by the animation's index."""
        document = self._document
        tracks = {}
        for number, animation in enumerate(document.all("animations")):
            for channel in animation.get("channels", ()):
                if self.keys and motion.target_of(channel) == (self.node, "weights"):
                    tracks[number] = self._track(channel, motion.sampler_of(animation, channel))
        return tracks

    def _track(self, channel: Json, sampler: Json) -> WeightTrack:
        interpolation = sampler.get("interpolation", "LINEAR")
        times = accessors.read_floats(self._document, sampler["input"], 1)[:, 0]
        rows = 3 if interpolation == "CUBICSPLINE" else 1
        count = len(times) * rows * len(self.keys)
        values = accessors.read_floats(self._document, sampler["output"], 1, count)
        return WeightTrack(channel, interpolation, times, values.reshape(-1, rows, len(self.keys)))

    @cached_property
    def drivers(self) -> dict[Hashable, object]:
        """Return by key something that is equal for targets which always have equal weights."""
        found: dict[Hashable, object] = {}
        for target, (key, default) in enumerate(zip(self.keys, self.defaults, strict=True)):
            curves = {
                number: (track.times.tobytes(), track.values[..., target].tobytes())
                for number, track in self.tracks.items()
                if (track.values[..., target] != default).any()
            }
            found[key] = default, curves, vrm.morph_weights(self._document.json, self.node, target)
        return found


def may_share_a_mesh(vertices: dict[MorphTargets, int]) -> bool:
    """Say whether nodes with these targets, and this many vertices each, can be joined.

    Every primitive of a mesh must have all its targets, and engines keep even the empty ones.
    """
    drivers: dict[Hashable, object] = {}
    for targets in vertices:
        if any(drivers.setdefault(key, own) != own for key, own in targets.drivers.items()):
            return False
    present = sum(count * len(targets.keys) for targets, count in vertices.items())
    added = sum(vertices.values()) * len(drivers) - present
    return added <= min(present, LITTLE_MORPH_DATA) and _fit_one_channel(list(vertices))


def _fit_one_channel(members: list[MorphTargets]) -> bool:
    """Say whether the tracks that are played together are all linear, or all steps."""
    for number in {number for targets in members for number in targets.tracks}:
        kinds = [own.tracks[number].interpolation for own in members if number in own.tracks]
        if len(kinds) > 1 and set(kinds) not in ({"LINEAR"}, {"STEP"}):
            return False
    return True
