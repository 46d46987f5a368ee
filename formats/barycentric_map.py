"""Describe new vertices or corners as weighted sums of old ones."""

from dataclasses import dataclass

import numpy as np

from ..sorting.arrays import AnyArray, Floats, Int64s, Mask


@dataclass(frozen=True, eq=False)
class BarycentricMap:
    """This describes new items, each of which is a weighted sum of up to three old ones."""

    sources: Int64s  # (n, 3)
    weights: Floats  # (n, 3)

    @classmethod
    def copying(cls, sources: Int64s) -> "BarycentricMap":
        weights = np.broadcast_to(np.array([1, 0, 0], float), (len(sources), 3))
        return cls(np.broadcast_to(sources[:, None], weights.shape), weights)

    def __getitem__(self, index: Int64s | Mask) -> "BarycentricMap":
        return BarycentricMap(self.sources[index], self.weights[index])

    def __add__(self, other: "BarycentricMap") -> "BarycentricMap":
        return BarycentricMap(
            np.vstack([self.sources, other.sources]), np.vstack([self.weights, other.weights])
        )

    def through(self, numbers: Int64s) -> "BarycentricMap":
        """Apply the same weights to what the old items refer to, such as corners' vertices."""
        return BarycentricMap(numbers[self.sources], self.weights)

    @property
    def nearest(self) -> Int64s:
        return np.take_along_axis(self.sources, self.weights.argmax(axis=1)[:, None], 1)[:, 0]

    def of(self, values: AnyArray) -> Floats:
        """Interpolate (items, k) values."""
        return (values[self.sources] * self.weights[..., None]).sum(axis=1)
