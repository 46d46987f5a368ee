"""Lay the pictures of several cameras end to end, so that each step works on all of them at once.

The pictures are small, and one by one most of their time would go in the interpreter.
"""

from collections.abc import Sequence

import numpy as np

from ..sorting.arrays import Floats, Int64s
from .cameras import PIXELS, Camera, places_of

MOST_PIXELS = PIXELS**2


class Film:
    """A film is square pictures of one size. A pixel is (shot * size + row) * size + column."""

    def __init__(self, cameras: Sequence[Camera], size: int) -> None:
        self.cameras = cameras
        self.size = size
        self.pixels = len(cameras) * size**2

    def shot_of(self, pixel: Int64s) -> Int64s:
        return pixel // self.size**2

    def count_by_shot(self, pixel: Int64s) -> Int64s:
        return np.bincount(self.shot_of(pixel), minlength=len(self.cameras))

    def places_of(self, pixel: Int64s) -> Floats:
        """Return the (2, n) centres of pixels in their pictures, from -1 to 1."""
        return places_of(self.size).take(pixel - self.shot_of(pixel) * self.size**2, axis=1)

    def neighbours(self, pixel: Int64s) -> Int64s:
        """Return the (4, n) pixels beside these. At the border, a pixel is its own neighbour."""
        size = self.size
        row, column = pixel // size % size, pixel % size
        steps = (column > 0) * -1, column < size - 1, (row > 0) * -size, (row < size - 1) * size
        return np.stack([pixel + step for step in steps])
