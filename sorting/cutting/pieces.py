"""A cutter whose pieces are also kept in arrays, for the exact algorithms' plane tests."""

import numpy as np

from ..arrays import AnyArray, Floats, dot_rows
from ..surface import Surface
from ..work import SortError
from .cutter import Cutter

MAX_PIECES = 600_000


class Pieces:
    """The arrays of corners and planes have spare rows at the end."""

    def __init__(self, surface: Surface) -> None:
        self.cutter = Cutter(surface)
        centre, normal, area = surface.triangle_frames
        rows = len(self.cutter.loops)
        # (piece, corner, xyz1); the last corner repeats to fill the row.
        self.corners = np.ones((rows, 3, 4))
        self.corners[: len(area), :, :3] = surface.unit_points[surface.triangles]
        self.plane = np.zeros((rows, 4))
        self.plane[: len(area)] = np.column_stack([normal, -dot_rows(normal, centre)])
        # Triangles without area show nothing and have no plane, so they take no part.
        self.flat = np.flatnonzero(area < 1e-14)
        self.solid = np.flatnonzero(area >= 1e-14)

    def split(self, piece: int, plane: Floats) -> int | None:
        """Keep what is behind the plane as `piece`, and return the new piece in front of it."""
        new = self.cutter.split(piece, plane)
        if new is None:
            return None
        if new >= MAX_PIECES:
            raise SortError(
                f"An exact order needs more than {MAX_PIECES:,} pieces for this mesh. "
                "Use the 'measured' algorithm with the 'camera' views instead."
            )
        if new == len(self.plane):
            self.corners, self.plane = doubled(self.corners), doubled(self.plane)
        self.plane[new] = self.plane[piece]
        for part in piece, new:
            corners = self.cutter.corners(part)
            if (missing := len(corners) - self.corners.shape[1]) > 0:
                self.corners = np.pad(self.corners, ((0, 0), (0, missing), (0, 0)), mode="edge")
            self.corners[part, : len(corners), :3] = corners
            self.corners[part, len(corners) :, :3] = corners[-1]
        return new


def doubled(rows: AnyArray) -> AnyArray:
    return np.concatenate([rows, rows])
