"""Trace the wrong pixels of a picture back to the input's draw calls."""

import numpy as np

from ..sorting.arrays import Floats, sum_by
from .figures import PictureFigures, Reference
from .solid import SOLID
from .view import GLARING, NOTICEABLE, Errors, View

# A glaring pixel counts as this many more wrong ones.
_GLARING_WEIGHT = 2


def blame_by_call(reference: Reference, figures: PictureFigures) -> Floats:
    """Share each wrong pixel among the calls that it shows, by their alpha there."""
    blame = np.zeros(len(reference.views[0].layers.scene.calls))
    for view, errors in zip(reference.views, figures.errors, strict=True):
        layers = view.layers
        total = sum_by(layers.ray, view.alpha, len(layers.pixel))
        share = view.alpha * (_weights(view, errors) / np.maximum(total, 1e-6))[layers.ray]
        blame += sum_by(layers.scene.call[layers.triangle], share, len(blame))
    return blame


def share_with_solid_layers(reference: Reference, figures: PictureFigures) -> float:
    """Return the share of the wrong pixels in which writing depth could make any difference."""
    with_solid = everywhere = 0.0
    for view, errors in zip(reference.views, figures.errors, strict=True):
        weights = _weights(view, errors)
        with_solid += weights[view.layers.rays_with(view.alpha >= SOLID)].sum()
        everywhere += weights.sum()
    return with_solid / max(everywhere, 1)


def _weights(view: View, errors: Errors) -> Floats:
    """Return how much each of the view's rays counts as wrong."""
    weights = np.zeros(view.layers.size**2)
    weights[errors.pixel] = (errors.error > NOTICEABLE) + _GLARING_WEIGHT * (errors.error > GLARING)
    return weights[view.layers.pixel]
