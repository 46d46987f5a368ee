"""Shade the fragments of one film. Most are the same in the next trial, so it remembers them."""

from collections.abc import Callable

import numpy as np

from ..sorting.arrays import Floats, Int64s, Mask, bits_for
from .film import MOST_PIXELS, Film
from .scene import Scene
from .shading import Lenses, Shader
from .threads import own_property

# A key holds the pixel, the side, and as much of the triangle's checksum as is left of 63 bits.
_CHECKSUM_BITS = 62 - bits_for(MOST_PIXELS)


class Shades:
    """It shades the fragments that the cameras of a film see of any scene."""

    def __init__(self, film: Film) -> None:
        self.film = film

    @own_property
    def _lenses(self) -> Lenses:
        """Many views are only rasterized, or borrow the shades of their input."""
        return Lenses.of(self.film.cameras)

    def alpha(self, scene: Scene, pixel: Int64s, triangle: Int64s) -> Floats:
        return Shader(scene, self.film, self._lenses, pixel, triangle).alpha()

    def lit(self, scene: Scene, pixel: Int64s, triangle: Int64s, is_back: Mask) -> Floats:
        """Return (RGBA, n) light, not multiplied by its alpha."""
        return Shader(scene, self.film, self._lenses, pixel, triangle).lit(is_back)


class KnownShades(Shades):
    """A fragment is known by its triangle's data, so no remedy can change it unnoticed."""

    def __init__(self, film: Film) -> None:
        super().__init__(film)
        self._alpha, self._lit = _Table(1), _Table(4)

    def alpha(self, scene: Scene, pixel: Int64s, triangle: Int64s) -> Floats:
        shade = super().alpha
        keys = _keys(scene, pixel, triangle)
        return self._alpha.values(keys, lambda new: shade(scene, pixel[new], triangle[new]))[0]

    def lit(self, scene: Scene, pixel: Int64s, triangle: Int64s, is_back: Mask) -> Floats:
        shade = super().lit
        keys = _keys(scene, pixel, triangle) | is_back
        return self._lit.values(
            keys, lambda new: shade(scene, pixel[new], triangle[new], is_back[new])
        )


def _keys(scene: Scene, pixel: Int64s, triangle: Int64s) -> Int64s:
    """The pixel comes first, as a search is quick for keys that are nearly in order."""
    return (pixel << _CHECKSUM_BITS | scene.checksums.take(triangle) >> 63 - _CHECKSUM_BITS) << 1


class _Table:
    def __init__(self, channels: int) -> None:
        self._keys = np.array([np.iinfo(np.int64).max], np.int64)  # so that every search ends
        self._values = np.zeros((channels, 1), np.float32)

    def values(self, keys: Int64s, compute: Callable[[Int64s], Floats]) -> Floats:
        """Return (channels, n) values. `compute` gets the places of the keys that are new."""
        place = self._keys.searchsorted(keys)
        values = self._values.take(place, axis=1)
        if len(new := np.flatnonzero(self._keys.take(place) != keys)):
            values[:, new] = computed = np.atleast_2d(compute(new))
            together = np.append(self._keys, keys[new])
            order = together.argsort(kind="stable")
            self._keys = together.take(order)
            self._values = np.hstack([self._values, computed]).take(order, axis=1)
        return values
