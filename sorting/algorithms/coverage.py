"""Most covered first, by summed form factor.

Source: Chad Austin, "Update on Sorting Translucent Triangles".
"""

from ..arrays import ranks_of, sum_by
from ..work import Work
from .interface import Order, Task
from .occlusion import SideTriangles, form_factor, per_triangle


def order(task: Task) -> Work[Order]:
    triangles = SideTriangles.of(task.surface)
    sides = 2 * task.surface.face_count
    covered = yield from per_triangle(
        triangles, lambda block: form_factor(triangles, block).sum(axis=0, dtype=float)
    )
    # A face's share is the mean of its triangles' shares, by area.
    area = triangles.area + 1e-30
    total_area = sum_by(triangles.side, area, sides).clip(1e-30)
    return Order(ranks_of(-sum_by(triangles.side, covered * area, sides) / total_area))
