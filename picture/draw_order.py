"""The order in which an engine draws what blends."""

from collections import Counter

import numpy as np

from ..engines import CallKey, Engine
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


def call_order(engine: Engine, scene: Scene, camera: Camera) -> Int64s:
    """List the calls in the order in which they are drawn, if they blend."""
    keys = [_values(key, scene, camera) for key in reversed(engine.call_keys)]
    return np.lexsort([int_range(len(scene.calls)), *keys])


def turns_of(
    engine: Engine, scene: Scene, camera: Camera, triangle: Int64s, is_back: Mask
) -> Int64s:
    """Return the turn at which each of these sides of triangles is drawn."""
    order = call_order(engine, scene, camera)
    first_turn = 2 * starts_of(scene.sizes[order])[inverse(order)]
    call = scene.call.take(triangle)
    place = scene.optimized_ranks.take(triangle) if engine.reorders else triangle
    turns = place + (first_turn - starts_of(scene.sizes)).take(call)
    if engine.backs_first:
        turns += (scene.sizes * ~scene.of_materials("is_toon")).take(call) * ~is_back
    return turns


def _values(key: CallKey, scene: Scene, camera: Camera) -> AnyArray:
    """Return a value for each call. Lower ones are drawn first."""
    match key:
        case CallKey.TRANSMISSION_FIRST:
            return ~scene.of_materials("transmits")
        case CallKey.TOON_ORDER:
            return np.array([call.material.toon_order or 0 for call in scene.calls], np.int64)
        case CallKey.RENDER_QUEUE:
            return scene.of_materials("queue")
        case CallKey.SCRIPT_PRIORITY:
            return _earlier_blended_calls(scene)
        case CallKey.CALL_DEPTH:
            return dot_rows(scene.sphere_centres, camera.axes[2])
        case CallKey.BATCH_DISTANCE:
            return -lengths(scene.box_centres[scene.first_of_batch] - camera.eye)
        case CallKey.BATCH:
            return scene.first_of_batch
        case CallKey.OBJECT_DISTANCE:
            return -lengths(scene.object_centres - camera.eye)
        case CallKey.RENDERER_DISTANCE:
            return -lengths(scene.renderer_centres - camera.eye)


def _earlier_blended_calls(scene: Scene) -> Int64s:
    """Count for each call those of its own object."""
    counts = Counter[int]()
    earlier = []
    for call in scene.calls:
        earlier.append(counts[call.node])
        counts[call.node] += call.material.blends
    return np.array(earlier, np.int64)
