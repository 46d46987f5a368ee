"""The options of a sort. The operators, the panel and the command line derive from them.

A remedy that the planner knows nothing of declares its own option, in `remedies/`. Choices are
stored in .blend files by position, so new ones go at the end.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..engines import TARGETS, Target
from ..sorting.algorithms import ALGORITHMS
from ..sorting.algorithms.interface import Settings
from ..sorting.arrays import Floats
from ..sorting.measuring.views import ABOVE, ALL_ROUND, Cone, Eye, Views
from ..sorting.planning.planner import algorithm_for
from ..sorting.surface import Surface
from ..sorting.work import SortError

ORDER, MOTION = "order", "motion"  # these remedies have no option, by whose name the others go
_OFF = {"twins": "never", "draw_calls": 1}


@dataclass(frozen=True)
class Spec:
    label: str
    description: str
    choices: dict[str, tuple[str, str]] | None = None  # value -> label, description
    limits: tuple[float, float] | None = None
    unit: str = ""
    applies: Callable[["Options"], bool] = lambda options: True
    rare: bool = False  # folded away under Advanced
    export_only: bool = False
    gltf_only: bool = False


def _option(default: Any, label: str, description: str, **rest: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(label, description, **rest)})


def _for_all_views(options: "Options") -> bool:
    return not options.for_one_eye


def _measures(options: "Options") -> bool:
    return options.algorithm == "measured" or (options.cut and not options.for_one_eye)


def _has_viewpoint(options: "Options") -> bool:
    return options.depends_on_eye


@dataclass(frozen=True)
class Options:
    """docs/reference.md explains these. `options[name]` reads any of them, and a switch too."""

    algorithm: str = _option(
        Settings.algorithm,
        "Method",
        "How the order is found",
        choices={name: (entry.label, entry.description) for name, entry in ALGORITHMS.items()},
        rare=True,
    )
    quality: str = _option(
        Settings.quality,
        "Quality",
        "How long to search for a better order",
        choices={
            "fast": ("Fast", "A quick look, with somewhat more error"),
            "balanced": ("Balanced", "Close to the best order, in seconds"),
            "best": ("Best", "The least error. Takes about ten times as long"),
        },
        applies=_measures,
    )
    views: str = _option(
        "all",
        "Seen From",
        "Where players see the object from. Fewer sides allow a better order",
        choices={
            "all": ("All Round", "From every side"),
            "above": ("Above", "Only from above the horizon, as for plants on the ground"),
            "camera": ("Near Camera", "Only from within a cone round the viewpoint"),
        },
        applies=_for_all_views,
    )
    viewpoint: str = _option(
        "camera",
        "Viewpoint",
        "Where the object is seen from",
        choices={
            "camera": ("Scene Camera", "The scene's active camera, perspective or orthographic"),
            "viewport": ("Viewport", "The 3D viewport as you see it now"),
            "point": ("Point", "A position that you type in"),
        },
        applies=_has_viewpoint,
    )
    eye: tuple[float, float, float] = _option(
        (0.0, -10.0, 0.0),
        "Eye",
        "The position that the object is seen from, in world space",
        applies=lambda options: _has_viewpoint(options) and options.viewpoint == "point",
    )
    cone_angle: float = _option(
        30.0,
        "Cone Degrees",
        "How many degrees the view may swing away from the viewpoint",
        limits=(1, 180),
        applies=lambda options: options.views == "camera" and not options.for_one_eye,
    )
    poses: str = _option(
        "rest",
        "Pose",
        "What a rigged mesh is sorted for",
        choices={
            "rest": ("Rest", "The mesh as it was modelled"),
            "current": ("Current", "As the armature and the shape keys have it now"),
            "animation": ("Animation", "Frames from all of its actions"),
        },
    )
    twins: str = _option(
        "auto",
        "Twins",
        "Whether double-sided faces become two one-sided ones, so that each side has its own place "
        "in the order. That doubles their triangles",
        choices={
            "auto": ("Auto", "Only for the materials in which they lower the error"),
            "always": ("Always", "For every double-sided face that is sorted"),
            "never": ("Never", "Add no triangles. More error is left"),
        },
        applies=_for_all_views,
    )
    cut: bool = _option(
        False,
        "Cut Faces",
        "Cut faces that cross or hide each other in a loop. Less error, more faces. Restore "
        "undoes the cuts",
        applies=_for_all_views,
    )
    cut_budget: float = _option(
        200.0,
        "Extra Faces",
        "The most faces that cutting may add, in percent of the faces that are sorted",
        limits=(0, 10_000),
        unit="PERCENTAGE",
        applies=lambda options: options.cut and not options.for_one_eye,
    )
    faces: str = _option(
        "blended",
        "Faces",
        "Which faces are sorted",
        choices={
            "blended": ("See-Through", "Faces whose material is see-through"),
            "all": ("All", "Every face, for materials that become see-through in the engine"),
        },
        rare=True,
    )
    real_alpha: bool = _option(
        True,
        "Use Real Alpha",
        "Care most about what shows: read the material's alpha, and ignore what opaque faces hide",
        applies=_measures,
        rare=True,
    )
    occluders: tuple[str, ...] = _option(
        (),
        "Hidden By",
        "Another, opaque object that hides part of this one, such as the head under hair",
        applies=lambda options: _measures(options) and options.real_alpha,
        rare=True,
    )
    reorder_slots: bool = _option(
        Settings.reorder_slots,
        "Reorder Material Slots",
        "Engines draw one material after another. Put the see-through ones in the best order",
        rare=True,
    )
    twin_slots: bool = _option(
        Settings.twin_slots,
        "Own Slots for Twins",
        "Give twins material slots of their own, where that lowers the error. Export Sorted does "
        "better without it",
        applies=lambda options: options.twin_slots,
        rare=True,
    )
    triangulate: bool = _option(
        False,
        "Triangulate",
        "Turn faces into triangles first, since triangulating afterwards breaks the order",
        rare=True,
    )
    shuffles: int = _option(
        Settings.shuffles,
        "Tries",
        "How many times to shuffle and sort (Austin's k)",
        limits=(1, 1_000),
        applies=lambda options: options.algorithm == "stochastic",
        rare=True,
    )
    pair_samples: int = _option(
        Settings.pair_samples,
        "Pairs Checked",
        "How many random pairs of faces judge each try (Austin's j)",
        limits=(1, 1_000_000),
        applies=lambda options: options.algorithm == "stochastic",
        rare=True,
    )
    engine: str = _option(
        "web",
        "Target Engine",
        "Where the model will be drawn. Decides how the order is kept, and what the figures mean",
        choices={name: (target.label, target.description) for name, target in TARGETS.items()},
    )
    auto: bool = _option(
        False,
        "Automatic Remedies",
        "Try the remedies, cheapest first, and keep those whose gain in the picture is worth their "
        "cost. They can change materials, and in an export join objects",
    )
    max_triangles: int = _option(
        0,
        "Most Triangles",
        "How many triangles the whole file may have. Remedies that would add more are left out. "
        "0 sets no limit",
        limits=(0, 2_000_000_000),
        rare=True,
        export_only=True,
    )
    max_growth: float = _option(
        -1.0,
        "Most Growth",
        "By how many percent the file may grow. Remedies that would add more bytes are left out. "
        "-1 sets no limit",
        limits=(-1, 1_000_000),
        unit="PERCENTAGE",
        rare=True,
        export_only=True,
    )
    draw_calls: int = _option(
        16,
        "Most Draw Calls",
        "How many draw calls a mesh's see-through materials may be split into, so that they can "
        "interleave. A call is added only if it lowers the error. For glTF",
        limits=(1, 128),
        rare=True,
        export_only=True,
        gltf_only=True,
    )
    protect_order: bool = _option(
        Settings.protect_order,
        "Protect Order",
        "Split vertices so that the order survives mesh optimization on import, as in Godot 4.4 "
        "and later. Adds vertices",
        applies=lambda options: not options.target.reorders,
        rare=True,
        export_only=True,
    )

    switches: frozenset[str] = frozenset()  # the options that remedies declare, and that are on

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name) if name in GENERAL_SPECS else name in self.switches

    def changed(self, values: Mapping[str, Any]) -> "Options":
        general = {name: value for name, value in values.items() if name in GENERAL_SPECS}
        switched_on = {name for name, value in values.items() if value and name not in general}
        return replace(self, **general, switches=self.switches.difference(values) | switched_on)

    def with_passed(self, given: Collection[str]) -> "Options":
        """Whoever passes a method has asked for its order, even if it is the default method."""
        return self.changed({ORDER: "algorithm" in given})

    def without(self, *remedies: str) -> "Options":
        return self.changed(switched_off(*remedies))

    def asks_for(self, remedy: str) -> bool:
        """Say whether a remedy is named, and not merely allowed."""
        if remedy == ORDER:
            has_method = self[ORDER] or self.algorithm != Options.algorithm
            return has_method or self.protect_order or self.triangulate
        return self[remedy] is True or self[remedy] == "always"

    @property
    def limits_growth(self) -> bool:
        return self.max_growth >= 0

    @property
    def has_budget(self) -> bool:
        return self.max_triangles > 0 or self.limits_growth

    @property
    def for_one_eye(self) -> bool:
        return ALGORITHMS[self.algorithm].for_one_eye

    @property
    def may_twin(self) -> bool:
        return self.twins != "never" and not self.for_one_eye

    @property
    def target(self) -> Target:
        return TARGETS[self.engine]

    @property
    def cuts(self) -> bool:
        return self.algorithm in ("newell", "bsp") if self.for_one_eye else self.cut

    @property
    def uses_real_alpha(self) -> bool:
        return self.real_alpha and (self.algorithm == "measured" or self.cut)

    @property
    def depends_on_place(self) -> bool:
        """Say whether two copies of a mesh may need different orders."""
        return self.for_one_eye or self.views != "all"

    @property
    def depends_on_eye(self) -> bool:
        return self.for_one_eye or self.views == "camera"

    def chosen_eye(self, camera: Eye | None) -> Eye | None:
        """Return the point that was typed in, if that is the viewpoint, and else the camera."""
        return Eye(self.eye) if self.viewpoint == "point" else camera

    def views_for(self, centre: Floats, camera: Eye | None) -> Views:
        """`centre` is a mesh's. `camera` is the scene's, or the viewport."""
        if not self.depends_on_eye:
            return ABOVE if self.views == "above" else ALL_ROUND
        if (eye := self.chosen_eye(camera)) is None:
            raise SortError(
                f"The scene has no {self.viewpoint} to sort for. Add a camera, or give an eye "
                "position (--eye X Y Z)."
            )
        if self.for_one_eye:
            return eye
        x, y, z = (np.array(eye.vector, float) - (0 if eye.orthographic else centre)).tolist()
        if not (x or y or z):
            raise SortError(
                "The viewpoint is at its very centre. Move the viewpoint, or sort it for all round."
            )
        return Cone((x, y, z), float(np.radians(self.cone_angle)))

    def settings_for(self, surface: Surface, views: Views) -> Settings:
        """Return the planner's settings, and refuse a surface too large for the algorithm."""
        settings = Settings(
            algorithm=self.algorithm,
            quality=self.quality,
            views=views,
            cut_budget=int(self.cut_budget / 100 * surface.face_count) if self.cut else 0,
            shuffles=self.shuffles,
            pair_samples=self.pair_samples,
            twins=self.twins,
            also_backs_first=self.target.also_backs_first,
            reorder_slots=self.reorder_slots,
            twin_slots=self.twin_slots,
            protect_order=self.protect_order,
        )
        algorithm_for(settings, len(surface.triangles))
        return settings


GENERAL_SPECS: dict[str, Spec] = {
    entry.name: entry.metadata["spec"] for entry in fields(Options) if entry.metadata
}
DEFAULTS = Options()
# An object remembers these. The rest belong to the scene, or to an export as a whole.
REMEMBERED = [
    name
    for name, spec in GENERAL_SPECS.items()
    if not spec.export_only and name not in ("engine", "auto")
]


def for_object(general: Options, given: Collection[str], own: Options | None) -> Options:
    """What an object remembers counts, but for the options that were `given`."""
    names = [name for name in REMEMBERED if name not in given] if own else []
    return replace(general, **{name: getattr(own, name) for name in names})


def implied_by(given: Collection[str]) -> dict[str, str]:
    """Return the options that follow from giving these: whoever gives an eye means it to count."""
    return {"viewpoint": "point"} if "eye" in given else {}


def switched_off(*remedies: str) -> dict[str, Any]:
    """Return the options that do without these remedies."""
    return {name: _OFF.get(name, False) for name in remedies}
