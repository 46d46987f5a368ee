"""The one interface behind which every algorithm stands."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..arrays import Floats, Int64s
from ..cutting.cutter import Cut
from ..measuring.views import Eye
from ..settings import Settings
from ..surface import MAX_TRIANGLES, Surface
from ..work import SortError, Work


@dataclass(frozen=True, eq=False)
class Task:
    """A task is what an algorithm is asked to order."""

    surface: Surface
    settings: Settings
    draw_call: Int64s | None = None  # per side, if there are several
    start: Int64s | None = None  # ranks that are known to be good, if any

    @property
    def eye(self) -> Floats:
        """Return the eye in unit space, as (x, y, z, w)."""
        if not isinstance(self.settings.views, Eye):
            raise SortError(f"'{self.settings.algorithm}' sorts for one viewpoint. Give it an eye.")
        return self.settings.views.homogeneous(self.surface)


@dataclass(frozen=True, eq=False)
class Order:
    """An order is what an algorithm has found."""

    ranks: Int64s  # per side, of the cut surface if there is one
    cut: Cut | None = None
    decals: Int64s | None = None  # coincident sides that the algorithm came across
    alternatives: list[Int64s] = field(default_factory=list)  # the best on test rays is kept


@dataclass(frozen=True)
class Algorithm:
    """An algorithm is one method, with its texts for the interface and its limits."""

    label: str
    description: str
    run: Callable[[Task], Work[Order]]
    max_triangles: int = MAX_TRIANGLES
    for_one_eye: bool = False
