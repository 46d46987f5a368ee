"""Distance and angle to the centre.

Source: Chad Austin, "Update on Sorting Translucent Triangles".
"""

from ..arrays import Floats, dot_rows, ranks_of
from ..surface import Surface, per_side
from ..work import Work
from .interface import Order, Task


def outwardness(surface: Surface) -> Floats:
    """Return for each side how far its plane lies from the mesh's centre, along its normal."""
    centre, normal, _ = surface.face_frames
    distance = dot_rows(centre, normal)
    return per_side(distance, -distance)


def order(task: Task) -> Work[Order]:
    yield 0.0
    return Order(ranks_of(outwardness(task.surface)))
