"""Coverage peeling. Source: Jon Watte's article on sorting transparent triangle lists.

His method stores a weight for every pair. Here a peeled side's weights are computed again, which
doubles the work and makes memory linear.
"""

import numpy as np

from ..arrays import Floats
from ..work import Work
from .interface import Order, Task
from .occlusion import SideTriangles, corners_covered, peel, ranks_from


def coverage_weight(over: SideTriangles, under: SideTriangles) -> Floats:
    """Return the larger area, scaled by how parallel the two are and by the share of corners
    covered.
    """
    weight = over.plane[:3].T @ under.plane[:3]
    weight += 1
    weight *= np.maximum(over.area[:, None], under.area)
    weight *= corners_covered(over, under)
    weight *= np.float32(1 / 6)
    return weight


def order(task: Task) -> Work[Order]:
    sides = yield from peel(SideTriangles.of(task.surface), coverage_weight)
    return Order(ranks_from(task.surface, sides))
