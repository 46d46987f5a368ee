"""Give the draw calls of a skinned mesh the same bounds, although they have other vertices.

three.js sorts a skinned call by a sphere that grows vertex by vertex. So each call begins with two
anchors: vertices at opposite corners of a box round all the calls, after which no other vertex
can change the sphere. Babylon.js takes the same box. three-vrm's usual loading removes vertices
that no triangle uses, so in an avatar each call also ends with a triangle of anchors, without area.
"""

from dataclasses import dataclass

import numpy as np

from ....sorting.arrays import Floats, box_of, lengths, transformed
from ..io.accessors import Stream
from ..io.primitives import POSITION, Geometry, Key
from ..scene import nodes

COUNT = 2
# This share of the box's diagonal keeps every vertex clear of the sphere, despite rounding.
_MARGIN = 0.002


@dataclass(frozen=True, eq=False, kw_only=True)
class Skinning:
    """A node's skin and morph targets place its mesh in this way by default."""

    weights: list[float]
    joints: Floats  # (joints, 4, 4)
    main_joint: int  # which carries the anchors


@dataclass(frozen=True, eq=False)
class Anchors:
    points: Floats
    joint: int

    @classmethod
    def round(cls, calls: list[Geometry], skinning: Skinning) -> "Anchors":
        """Place the anchors round these calls, all of whose vertices count."""
        posed = [nodes.posed(call, skinning.weights, skinning.joints) for call in calls]
        low, high = box_of(np.vstack(posed))
        margin = _MARGIN * lengths(high - low)
        corners = np.stack([low - margin, high + margin])
        to_stored = np.linalg.pinv(skinning.joints[skinning.main_joint])
        return cls(transformed(corners, to_stored), skinning.main_joint)

    def before(self, streams: dict[Key, Stream]) -> dict[Key, Stream]:
        """Return these streams with the anchors as their first vertices."""
        made = {}
        for key, stream in streams.items():
            if key == POSITION:
                stream = stream.as_floats()
            elif key == (0, "JOINTS_0") and self.joint > np.iinfo("u1").max:
                stream = stream.with_values(stream.values.astype("<u2"))
            made[key] = stream.with_values(np.vstack([self._rows(key, stream), stream.values]))
        return made

    def _rows(self, key: Key, stream: Stream) -> Floats:
        table, name = key
        if key == POSITION:
            return stream.stored(self.points)
        if not table and not name.startswith(("JOINTS_", "WEIGHTS_")):
            return stream.values[:1].repeat(COUNT, axis=0)
        rows = np.zeros((COUNT, stream.values.shape[1]))
        rows[:, 0] = {(0, "JOINTS_0"): self.joint, (0, "WEIGHTS_0"): 1}.get(key, 0)
        return stream.stored(rows)
