"""The public functions: arrays in, arrays out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .algorithms import bsp
from .algorithms.interface import Settings
from .arrays import Floats, Int64s, Mask, inverse
from .checks import Polygons, checked_budget
from .measuring.figures import Figures, measure_surface
from .measuring.views import ALL_ROUND, Cone, Eye, Views
from .planning.planner import algorithm_for, plan_sort
from .surface import Surface
from .work import SortError, run_to_end


@dataclass(frozen=True, eq=False)
class SortedMesh:
    """This is the result of `sort_faces`: triangles in drawing order, and the figures."""

    points: Floats  # the input's, followed by any that cuts added
    triangles: Int64s  # (n, 3) in drawing order; twins are reversed and share their fronts' points
    face: Int64s  # (n,) the input face that each triangle came from
    is_twin: Mask  # (n,)
    before: Figures
    after: Figures


def sort_faces(
    points: ArrayLike,
    corners: Polygons,
    *,
    face: ArrayLike | None = None,
    two_sided: ArrayLike = True,
    algorithm: str = "measured",
    quality: str = "balanced",
    views: Views = ALL_ROUND,
    cut_budget: int = 0,
) -> SortedMesh:
    """Sort polygons, each a list of indices into `points` (vertices, 3).

    `face` ties consecutive polygons into faces that move as one. `cut_budget` is how many faces
    cutting may add. `depth`, `newell` and `bsp` need an `Eye` as `views`, and make no twins.
    """
    surface = Surface.from_polygons(points, corners, face, two_sided)
    settings = Settings(
        algorithm=algorithm,
        quality=quality,
        views=_checked(views),
        cut_budget=checked_budget(cut_budget),
    )
    plan = run_to_end(plan_sort(surface, settings))
    triangle, side = plan.surface.triangles_of(plan.sides_in_order)
    is_twin = (side & 1).astype(bool)
    triangles = plan.surface.triangles[triangle]
    triangles[is_twin] = triangles[is_twin][:, [0, 2, 1]]
    source = plan.cut.source_face[side >> 1] if plan.cut else side >> 1
    return SortedMesh(plan.surface.points, triangles, source, is_twin, plan.before, plan.after)


def measure(
    points: ArrayLike,
    corners: Polygons,
    *,
    two_sided: ArrayLike = True,
    views: Views = ALL_ROUND,
) -> Figures:
    """Return blend error and conflicting pairs of polygons drawn in the order given."""
    return run_to_end(
        measure_surface(Surface.from_polygons(points, corners, None, two_sided), _checked(views))
    )


def _checked(views: object) -> Views:
    if not isinstance(views, Cone | Eye):
        raise SortError("views must be ALL_ROUND, ABOVE, a Cone or an Eye.")
    return views


class BspTree:
    """A BSP tree cuts a mesh once. `order` then gives an exact drawing order for any eye."""

    def __init__(self, points: ArrayLike, corners: Polygons) -> None:
        self._surface = Surface.from_polygons(points, corners)
        algorithm_for(Settings(algorithm="bsp"), len(self._surface.triangles))
        self._nodes, cutter = run_to_end(bsp.build(self._surface))
        parent = np.array(cutter.triangulate(), np.int64)
        cut = cutter.result()
        self._piece = parent[cut.piece]
        self.points: Floats = cut.surface.points
        self.triangles: Int64s = cut.surface.triangles
        self.face: Int64s = cut.source_face[cut.surface.face]

    def order(self, eye: Eye) -> Int64s:
        """Return indices into `triangles`, back to front."""
        if not isinstance(eye, Eye):
            raise SortError("The eye must be an Eye, such as Eye((0, -10, 2)).")
        pieces = bsp.back_to_front(self._nodes, eye.homogeneous(self._surface))
        return np.argsort(inverse(np.array(pieces, np.int64))[self._piece], kind="stable")
