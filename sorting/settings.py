"""What a caller can ask of a sort."""

from dataclasses import dataclass

from .measuring.views import ALL_ROUND, Views


@dataclass(frozen=True, kw_only=True)
class Settings:
    """These are the settings that the planner and the algorithms read."""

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
    protect_order: bool = False
    meshes: int = 1  # how many are sorted in the same run
