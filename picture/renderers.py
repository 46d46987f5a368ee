"""The order in which each engine draws what blends. docs/picture.md says which rules were run."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from ..sorting.arrays import (
    AnyArray,
    Int64s,
    Mask,
    dot_rows,
    int_range,
    inverse,
    lengths,
    starts_of,
)
from .cameras import Camera
from .scene import Scene


@dataclass(frozen=True, kw_only=True)
class Renderer:
    """A renderer is one engine's way of drawing blended triangles."""

    label: str
    # Returns the keys that the calls are sorted by, the weightiest first. Ties keep their order.
    call_keys: Callable[[Scene, Camera], list[AnyArray]]
    backs_first: bool = False  # it draws a double-sided call twice, for its backs and its fronts
    depth_pass_alpha: float | None = None  # what is at least this opaque hides what is behind it
    optimizes: bool = False  # its import reorders triangles that share vertices
    fbx_writes_depth: bool = False  # its loader leaves that on for blended FBX materials
    reads_glossiness: bool = True  # it knows glTF's old specular-glossiness materials

    def ranks(self, scene: Scene, camera: Camera, triangle: Int64s, is_back: Mask) -> Int64s:
        """Return the turn at which each of these sides of triangles is drawn."""
        order = np.lexsort([int_range(len(scene.calls)), *reversed(self.call_keys(scene, camera))])
        first_turn = 2 * starts_of(scene.sizes[order])[inverse(order)]
        call = scene.call.take(triangle)
        place = scene.optimized_ranks.take(triangle) if self.optimizes else triangle
        ranks = place + (first_turn - starts_of(scene.sizes)).take(call)
        if self.backs_first:
            is_toon = np.array([c.material.toon_order is not None for c in scene.calls], bool)
            ranks += (scene.sizes * ~is_toon).take(call) * ~is_back
        return ranks


def _in_three(scene: Scene, camera: Camera) -> list[AnyArray]:
    order = np.array([call.material.toon_order or 0 for call in scene.calls], np.int64)
    return [~scene.of_materials("transmits"), order, dot_rows(scene.sphere_centres, camera.axes[2])]


def _in_babylon(scene: Scene, camera: Camera) -> list[AnyArray]:
    firsts: dict[Hashable, int] = {}
    first = np.array(
        [
            number if call.batch is None else firsts.setdefault(call.batch, number)
            for number, call in enumerate(scene.calls)
        ],
        np.int64,
    )
    return [scene.of_materials("queue"), -lengths(scene.box_centres[first] - camera.eye), first]


def _by_object(scene: Scene, camera: Camera) -> list[AnyArray]:
    return [scene.of_materials("queue"), -lengths(scene.object_centres - camera.eye)]


def _in_godot(scene: Scene, camera: Camera) -> list[AnyArray]:
    """Our import script gives the blended calls of each object priorities that count up."""
    counts = Counter[int]()
    priority = []
    for call in scene.calls:
        priority.append(counts[call.node])
        counts[call.node] += call.material.blends
    queue, nearness = _by_object(scene, camera)
    return [queue, np.array(priority, np.int64), nearness]


THREE = Renderer(
    label="three.js",
    call_keys=_in_three,
    backs_first=True,
    fbx_writes_depth=True,
    reads_glossiness=False,
)
BABYLON = Renderer(label="Babylon.js", call_keys=_in_babylon)
GODOT = Renderer(label="Godot", call_keys=_in_godot, depth_pass_alpha=0.99, optimizes=True)
UNITY = Renderer(label="Unity", call_keys=_by_object)
UNREAL = Renderer(label="Unreal", call_keys=_by_object)
