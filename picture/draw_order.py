"""The order in which an engine draws what blends."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..engines import CallKey, Engine
from ..sorting.arrays import AnyArray, Int64s, Mask, dot_rows, int_range, lengths, starts_of
from .cameras import Camera
from .film import Film
from .scene import Scene


def call_orders(engine: Engine, scene: Scene, cameras: Sequence[Camera]) -> Int64s:
    """List for each camera the calls in the order in which they are drawn, if they blend."""
    shape = len(cameras), len(scene.calls)
    keys = [_values(key, scene, cameras) for key in reversed(engine.call_keys)]
    return np.lexsort([np.broadcast_to(own, shape) for own in (int_range(shape[1]), *keys)])


def turns_of(
    engine: Engine, scene: Scene, film: Film, pixel: Int64s, triangle: Int64s, is_back: Mask
) -> Int64s:
    """Return the turn at which each of these fragments is drawn."""
    order = call_orders(engine, scene, film.cameras)
    sizes = scene.sizes[order]
    first_turn = np.empty_like(order)
    np.put_along_axis(first_turn, order, 2 * (sizes.cumsum(axis=1, dtype=np.int64) - sizes), axis=1)
    first_turn -= starts_of(scene.sizes)
    call = scene.call.take(triangle)
    place = scene.optimized_ranks.take(triangle) if engine.reorders else triangle
    turns = place + first_turn.take(film.shot_of(pixel) * len(scene.calls) + call)
    if engine.backs_first:
        turns += (scene.sizes * ~scene.of_materials("is_toon")).take(call) * ~is_back
    return turns


def _values(key: CallKey, scene: Scene, cameras: Sequence[Camera]) -> AnyArray:
    """Return a value for each call, or for each camera and call. Lower ones are drawn first."""
    eye = np.array([own.eye for own in cameras], float)[:, None]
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
            return dot_rows(
                scene.sphere_centres, np.array([own.axes[2:] for own in cameras], float)
            )
        case CallKey.BATCH_DISTANCE:
            return -lengths(scene.box_centres[scene.first_of_batch] - eye)
        case CallKey.BATCH:
            return scene.first_of_batch
        case CallKey.OBJECT_DISTANCE:
            return -lengths(scene.object_centres - eye)
        case CallKey.RENDERER_DISTANCE:
            return -lengths(scene.renderer_centres - eye)


def _earlier_blended_calls(scene: Scene) -> Int64s:
    """Count for each call those of its own object."""
    counts = Counter[int]()
    earlier = []
    for call in scene.calls:
        earlier.append(counts[call.node])
        counts[call.node] += call.material.blends
    return np.array(earlier, np.int64)
