"""Stack a view's layers as an engine does, and as they should be."""

from typing import NamedTuple

import numpy as np

from ..engines import Engine
from ..sorting.arrays import Floats, Int64s, Mask, run_heads, runs, sort_with_order, sum_by
from .draw_order import turns_of
from .ray_layers import RayLayers
from .threads import own_property


class Blend(NamedTuple):
    light: Floats  # (RGB, rays) of their own
    through: Floats  # (rays,) the share of the background that still shows

    def of_rays(self, rays: Mask) -> "Blend":
        return Blend(self.light[:, rays], self.through[rays])

    def over(self, background: Floats) -> Floats:
        return self.light + self.through * background


class Stack:
    """A stack is the layers of a view as one engine draws them. Orders begin at the top."""

    def __init__(self, layers: RayLayers, engine: Engine, ranks: Int64s | None = None) -> None:
        self.layers = layers
        self.engine = engine
        if ranks is None:
            sides = layers.triangle, layers.is_back
            ranks = turns_of(engine, layers.scene, layers.film, layers.pixel_of_fragment, *sides)
        self._ranks = ranks

    def only(self, rays: Mask, layers: RayLayers) -> "Stack":
        """Narrow it to some rays. `layers` has just those, and other stacks may share it."""
        return Stack(layers, self.engine, self._ranks.compress(rays.take(self.layers.ray)))

    def _last_drawn_first(self, group: Int64s, nearly_sorted: bool) -> Int64s:
        top = int(self._ranks.max(initial=0))
        return sort_with_order(group * (top + 1) + top - self._ranks, nearly_sorted).order

    @own_property
    def _drawn_order(self) -> Int64s:
        return self._last_drawn_first(self.layers.ray, nearly_sorted=False)

    @own_property
    def _writes_depth(self) -> Mask:
        """Find the draw calls that write depth although they blend."""
        scene = self.layers.scene
        is_fbx = scene.of_materials("is_fbx") & self.engine.fbx_writes_depth
        return scene.of_materials("writes_depth") | is_fbx

    def is_like(self, other: "Stack") -> bool:
        """Say whether another engine's stack of the same layers must look the same."""
        same_pass = self.engine.depth_pass_alpha == other.engine.depth_pass_alpha
        same_pass &= np.array_equal(self._writes_depth, other._writes_depth)
        return same_pass and np.array_equal(self._drawn_order, other._drawn_order)

    def misordered_rays(self) -> Mask:
        """Find the rays on which some layer is drawn over a nearer one."""
        due = self.layers.due_rank.take(self._drawn_order)
        return self.layers.rays_with(np.diff(due, prepend=due[:1]) < 0)

    def as_drawn(self) -> Blend:
        return self._blend(self._drawn_order, self.layers.lit[3] * ~self._fails_depth_test())

    def as_due(self, facing_on_top: bool = False) -> Blend:
        """Stack the layers by depth. Coincident ones keep the order in which they are drawn."""
        group = 2 * self.layers.due_rank + (self.layers.is_back & facing_on_top)
        return self._blend(self._last_drawn_first(group, nearly_sorted=True), self.layers.lit[3])

    def _fails_depth_test(self) -> Mask:
        """Find the fragments that come after a nearer one has written its depth."""
        layers = self.layers
        writes = self._writes_depth.take(layers.scene.call[layers.triangle])
        if self.engine.depth_pass_alpha is None and not writes.any():
            return writes
        never = int(self._ranks.max(initial=0)) + 1
        written_at = np.where(writes, self._ranks, never)
        if self.engine.depth_pass_alpha is not None:
            written_at[layers.lit[3] >= self.engine.depth_pass_alpha] = -1
        # Each ray's values lie below all those of the rays before, so one minimum runs through all.
        shift = layers.ray * (never + 2)
        earliest = np.minimum.accumulate(written_at - shift) + shift
        starts, counts = runs(layers.depth_rank)
        first_coincident = starts.repeat(counts)
        has_nearer = ~run_heads(layers.ray)[first_coincident]
        return has_nearer & (earliest[first_coincident - 1] < self._ranks)

    def _blend(self, order: Int64s, alpha: Floats) -> Blend:
        ray = self.layers.ray
        rays = len(self.layers.pixel)
        alpha = alpha.take(order)
        absorbed = absorption(alpha)
        total = sum_by(ray, absorbed, rays)
        above = np.cumsum(absorbed, dtype=float) - absorbed
        above -= (np.cumsum(total, dtype=float) - total).take(ray)
        share = np.empty_like(alpha)
        share[order] = alpha * np.exp(-above.astype(np.float32))
        light = [sum_by(ray, channel * share, rays) for channel in self.layers.lit[:3]]
        return Blend(np.array(light, np.float32), np.exp(-total.astype(np.float32)))


def absorption(alpha: Floats) -> Floats:
    """Return a measure of opacity that adds up from layer to layer."""
    return -np.log1p(-np.minimum(alpha, np.float32(0.9999))).astype(float)
