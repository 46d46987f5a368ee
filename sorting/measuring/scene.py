"""The figures of several objects together, whose draw calls an engine orders for each frame."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import compact, int_range, running_count
from ..draw_call_order import DrawCallOrder
from ..surface import MAX_TRIANGLES, Surface
from ..work import Work, without_progress
from .figures import MEASURING, Figures, error_between, probe_as_it_stands, score
from .views import Views


@dataclass(frozen=True)
class SceneFigures:
    """These are the figures of several objects together."""

    whole: Figures
    between_objects: float  # the error that would remain if each object were perfect


def measure_scene(surfaces: list[Surface], views: Views) -> Work[SceneFigures | None]:
    """Measure the surfaces as an engine draws them together. Return None if they are too large."""
    if sum(len(surface.triangles) for surface in surfaces) > MAX_TRIANGLES:
        return None
    yield 0.0
    scene = _as_one(surfaces)
    yield 0.0
    sample = yield from MEASURING("cast", probe_as_it_stands(scene, views))
    whole = yield from MEASURING("score", score(sample, scene.present_ranks()))
    owner = int_range(len(surfaces)).repeat([2 * surface.face_count for surface in surfaces])
    if any(s.call_order and len(s.slots) > 1 for s in surfaces):  # each object is then one call
        sample = yield from without_progress(
            probe_as_it_stands(_as_one([_as_one_call(s) for s in surfaces]), views)
        )
    return SceneFigures(whole, error_between(sample, scene.present_ranks(), owner))


def _as_one_call(surface: Surface) -> Surface:
    return replace(surface, slot=np.zeros_like(surface.slot), call_order=None)


def _as_one(surfaces: list[Surface]) -> Surface:
    """Make one surface of several, in which each keeps its own draw calls."""
    vertices = running_count([0, *(len(surface.points) for surface in surfaces)])
    faces = running_count([0, *(surface.face_count for surface in surfaces)])
    slots = running_count([0, *(len(surface.slots) for surface in surfaces)])
    call_orders = [
        surface.call_order
        or DrawCallOrder.in_order(int(surface.slot.max(initial=0)) + 1, surface.bounds.centre)
        for surface in surfaces
    ]
    parts = list(zip(call_orders, surfaces, strict=True))
    layers = [np.zeros_like(s.slot) if s.layer is None else s.layer for s in surfaces]
    return Surface(
        np.vstack([surface.points for surface in surfaces]),
        np.vstack([surface.triangles + vertices[k] for k, surface in enumerate(surfaces)]),
        np.concatenate([surface.face + faces[k] for k, surface in enumerate(surfaces)]),
        np.concatenate([surface.two_sided for surface in surfaces]),
        np.concatenate([compact(surface.slot) + slots[k] for k, surface in enumerate(surfaces)]),
        call_order=DrawCallOrder.joined(
            [order.of_slots(surface.slots) for order, surface in parts]
        ),
        layer=np.concatenate(layers) if any(layer.any() for layer in layers) else None,
    )
