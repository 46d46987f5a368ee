"""What each target engine does to an order, and what is left to do there. See docs/engines.md."""

from dataclasses import dataclass, replace

import numpy as np

from ..formats.engine_traits import EngineTraits
from ..formats.registry import FBX, Format
from ..picture.renderers import BABYLON, GODOT, THREE, UNITY, UNREAL, Renderer
from ..sorting.arrays import Floats, Int64s, Mask, int_range
from ..sorting.draw_call_order import DrawCallOrder


@dataclass(frozen=True, kw_only=True)
class Engine:
    """An engine is a target that draws sorted models in its own way."""

    label: str
    description: str
    renderers: tuple[Renderer, ...]  # the picture is judged in the worst of them
    step: str = ""  # the one that is left to the user
    step_for_fbx: str = ""  # if that is another
    import_script: str = ""  # in runtime/, to be written beside an export
    view_order_scripts: tuple[str, ...] = ()  # likewise, if the export has view orders
    sorts_calls: bool = False  # by distance, even those of one mesh
    reorders: bool = False  # triangles on import, which only Protect Order stops
    joins_calls: bool = False  # that have one material, so that they cannot interleave
    flips_tangents: bool = True  # with the normal, on a back side

    @property
    def traits(self) -> EngineTraits:
        return EngineTraits(
            flips_tangents=self.flips_tangents, includes_three=THREE in self.renderers
        )

    def steps_for(self, file_format: Format) -> list[str]:
        if file_format is FBX and self.step_for_fbx:
            return [self.step_for_fbx]
        return [self.step] if self.step else []

    @property
    def draws_backs_first(self) -> bool:
        """Say whether its blend error counts on double-sided faces being drawn backs first."""
        return all(renderer.backs_first for renderer in self.renderers)

    @property
    def writes_depth(self) -> bool:
        """Say whether it gives blended materials a depth pass by itself."""
        return all(renderer.depth_pass_alpha is not None for renderer in self.renderers)

    @property
    def also_backs_first(self) -> bool:
        """Say whether only some of its viewers draw them so."""
        return not self.draws_backs_first and any(r.backs_first for r in self.renderers)

    def backs_first(self, is_toon: list[bool]) -> Mask | None:
        """Say which of these slots it draws backs first. Toon shaders take a single pass."""
        return ~np.array(is_toon, bool) if self.draws_backs_first else None

    def call_order(self, centres: Floats, middle: Floats, slots: Int64s) -> DrawCallOrder:
        """Say how it draws a mesh whose slots have these centres.

        `slots` lists the blended ones.
        """
        call_order = DrawCallOrder.in_order(len(centres), middle)
        if self.import_script:  # it numbers the blended calls of each mesh
            priority = np.zeros(len(centres), np.int64)
            priority[slots] = int_range(len(slots))
            return replace(call_order, priority=priority)
        return replace(call_order, centres=centres) if self.sorts_calls else call_order


_GODOT_IMPORT = "transparency_sort_import.gd"
ENGINES = {
    "web": Engine(
        label="Web",
        description="three.js, Babylon.js, PlayCanvas and other glTF viewers",
        renderers=(THREE, BABYLON),
        view_order_scripts=("view_orders_three.js", "view_orders_babylon.js"),
        sorts_calls=True,
    ),
    "godot": Engine(
        label="Godot",
        description="Godot 4, through its editor's import",
        renderers=(GODOT,),
        step=f"In Godot's Import dock, choose '{_GODOT_IMPORT}' as the Import Script, and "
        "reimport.",
        import_script=_GODOT_IMPORT,
        view_order_scripts=("view_orders.gd",),
        reorders=True,
        flips_tangents=False,
    ),
    "unity": Engine(
        label="Unity",
        description="Unity, which draws a mesh's materials in their order",
        renderers=(UNITY,),
        step="In Unity, import it with glTFast, UnityGLTF or UniVRM.",
        step_for_fbx="In the model's import settings in Unity, set Optimize Mesh to Nothing.",
    ),
    "unreal": Engine(
        label="Unreal",
        description="Unreal Engine, which draws each material of a mesh once",
        renderers=(UNREAL,),
        step="Before importing, set r.TriangleOrderOptimization=2 in Unreal's DefaultEngine.ini. "
        "In the import options, turn off Build Nanite.",
        joins_calls=True,
    ),
    "three": Engine(
        label="three.js",
        description="three.js and what is built on it, such as three-vrm and model-viewer",
        renderers=(THREE,),
        view_order_scripts=("view_orders_three.js",),
        sorts_calls=True,
    ),
}
