"""Find the pixels of one view that look wrong, and shade no more than that takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Int64s, Mask, run_heads, sum_by
from .cameras import Camera
from .colour import to_srgb
from .layers import Layers, layers_in
from .renderers import Renderer
from .scene import Scene
from .stacking import Blend, Stack, absorption

# How far a pixel's sRGB value may be off before it is wrong, and before that is glaring.
NOTICEABLE, GLARING = 8 / 255, 32 / 255
# A pixel is see-through if its layers hold back this much of the background.
LEAST_COVER = 0.02
# Faces that cross are coincident along a line. Only a larger share of the rays means a decal.
_COINCIDENT_SHARE = 0.01


class Errors(NamedTuple):
    """These are the pixels that may look wrong, and how far each is off."""

    pixel: Int64s
    error: Floats


@dataclass(frozen=True, eq=False)
class View:
    """A view is a scene as one camera sees it."""

    scene: Scene
    camera: Camera
    size: int  # pixels a side
    # The same view before any change. It says how coincident faces are meant to look.
    original: "View | None" = None

    @cached_property
    def layers(self) -> Layers:
        return layers_in(self.scene, self.camera, self.size)

    def covered(self) -> int:
        """Count the see-through pixels."""
        layers = self.layers
        absorbed = sum_by(layers.ray, absorption(layers.shader.alpha()), len(layers.pixel))
        return int(np.count_nonzero(absorbed > -np.log1p(-LEAST_COVER)))

    def errors(self, renderers: list[Renderer]) -> list[Errors]:
        """Return the errors in each renderer. A ray that is drawn in the right order has none."""
        suspect = self._on_decals.copy()
        for renderer in renderers:
            suspect |= Stack(self.layers, renderer).misordered_rays()
        layers = self.layers.only(suspect)
        if not suspect.any():
            return [Errors(layers.pixel, np.zeros(0))] * len(renderers)
        found = []
        for renderer in renderers:
            stack = Stack(layers, renderer)
            drawn = stack.as_drawn()
            error = _error(layers, drawn, stack.as_due())
            if len(on_decals := np.flatnonzero(self._on_decals[suspect])):
                shown = Blend(drawn.light[:, on_decals], drawn.through[on_decals])
                error[on_decals] = self._error_on_decals(shown, renderer)
            found.append(Errors(layers.pixel, error))
        return found

    def depends_on_optimizer(self) -> bool:
        """Say whether a connected piece hides part of itself, so that the order in it matters."""
        layers = self.layers
        pieces = np.sort(layers.ray * len(self.scene.call) + self.scene.piece[layers.triangle])
        return bool(np.count_nonzero(~run_heads(pieces)) > _COINCIDENT_SHARE * len(layers.pixel))

    @cached_property
    def _on_decals(self) -> Mask:
        """Find the rays on which the order of coincident faces is to be checked."""
        layers = self.layers
        rays = layers.rays_with(~run_heads(layers.depth_rank))
        if self.original is None or rays.sum() <= _COINCIDENT_SHARE * len(rays):
            return np.zeros_like(rays)
        # Where faces with backs of their own were culled on purpose, there is nothing to compare.
        return rays & (_depths(layers) == _depths(self.original.layers))[layers.pixel]

    @cached_property
    def _original_decals(self) -> Layers:
        assert self.original
        layers = self.original.layers
        return layers.only(np.isin(layers.pixel, self.layers.pixel[self._on_decals]))

    def _error_on_decals(self, drawn: Blend, renderer: Renderer) -> Floats:
        """Coincident faces may lie as they did, or with the one that faces the camera on top."""
        stack = Stack(self._original_decals, renderer)
        as_they_did = _error(stack.layers, drawn, stack.as_due())
        return np.minimum(as_they_did, _error(stack.layers, drawn, stack.as_due(True)))


def difference(first: Floats, second: Floats) -> Floats:
    """Return how far apart two (RGB, n) lights look, in their most different channel."""
    return np.abs(to_srgb(first) - to_srgb(second)).max(axis=0)


def _error(layers: Layers, drawn: Blend, due: Blend) -> Floats:
    """Compare two blends over their background, which is shaded only where it can matter."""
    error = difference(drawn.light, due.light)
    # The eye is keenest in the dark, so light that is added to both only hides their difference.
    matters = (error > NOTICEABLE) & (due.through > 0.002)
    matters |= np.abs(drawn.through - due.through) > 0.002
    if matters.any():
        background = layers.background(matters)
        error[matters] = difference(*(b.over(background)[:, matters] for b in (drawn, due)))
    return error


def _depths(layers: Layers) -> Int64s:
    """Count the layers of each pixel."""
    return np.bincount(layers.pixel.take(layers.ray), minlength=layers.size**2)
