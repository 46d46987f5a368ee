"""The one interface behind which every algorithm stands."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..arrays import Floats, Int64s
from ..cutting.cutter import Cut
from ..measuring.views import ALL_ROUND, Eye, Views
from ..surface import MAX_TRIANGLES, Surface
from ..work import SortError, Work


@dataclass(frozen=True, kw_only=True)
class Settings:
    algorithm: str = "measured"
    quality: str = "balanced"
    views: Views = ALL_ROUND  # an Eye for the algorithms that need one
    cut_budget: int = 0  # faces that cutting may add, before twins
    shuffles: int = 8  # Austin's k
    pair_samples: int = 20_000  # Austin's j
    twins: str = "always"  # or "never", or "auto": only where they lower the error
    # Some of the target's viewers draw double-sided calls backs first, though its figures do not.
    also_backs_first: bool = False
    reorder_slots: bool = True
    twin_slots: bool = False
    # Not 0 if the calls can be made to keep their order: how many the slots may be split into.
    draw_calls: int = 0
    by_distance: bool = False  # the slots are pieces, which the engine is to order
    protect_order: bool = False
    among_many: bool = False  # more than `measured.MANY_MESHES` are sorted in the same run


@dataclass(frozen=True, eq=False)
class Task:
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
    ranks: Int64s  # per side, of the cut surface if there is one
    cut: Cut | None = None
    decals: Int64s | None = None  # coincident sides that the algorithm came across
    alternatives: list[Int64s] = field(default_factory=list)  # the best on test rays is kept
    with_twins: "Order | None" = None  # what a search without twins has found on its way


@dataclass(frozen=True)
class Algorithm:
    label: str
    description: str
    run: Callable[[Task], Work[Order]]
    max_triangles: int = MAX_TRIANGLES
    for_one_eye: bool = False
