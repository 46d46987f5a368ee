"""All that is known of each engine. docs/engines.md and docs/limits.md say what of it was run."""

from dataclasses import dataclass, replace
from enum import Enum, auto


class CallKey(Enum):
    """Something by which an engine sorts its blended draw calls."""

    TRANSMISSION_FIRST = auto()
    TOON_ORDER = auto()  # three-vrm's, in which toon materials follow all others
    RENDER_QUEUE = auto()
    SCRIPT_PRIORITY = auto()  # our import script numbers the blended calls of each object
    CALL_DEPTH = auto()  # of the centre of its bounding sphere, along the camera's axis
    BATCH_DISTANCE = auto()  # of the centre of its box; the users of a mesh go by the first
    BATCH = auto()
    OBJECT_DISTANCE = auto()
    RENDERER_DISTANCE = auto()  # glTFast makes an object of each set of attributes in a mesh


_BY_OWN_BOUNDS = frozenset([CallKey.CALL_DEPTH, CallKey.BATCH_DISTANCE])


@dataclass(frozen=True, kw_only=True)
class Engine:
    """One program's way to import and draw a model. Every engine culls FBX materials."""

    label: str
    renderer: str = ""  # if the program has several, which draw in different ways
    call_keys: tuple[CallKey, ...]  # the weightiest first; calls that tie keep their order
    backs_first: bool = False  # it draws a double-sided call twice, for its backs and its fronts
    flips_tangents: bool = True  # with the normal, on a back side
    depth_pass_alpha: float | None = None  # what is at least this opaque hides what is behind it
    fbx_writes_depth: bool = False  # its loader leaves that on for blended FBX materials
    fbx_colours_are_srgb: bool = False  # and they multiply the texture
    reads_glossiness: bool = True  # it knows glTF's old specular-glossiness materials
    refracts_blended: bool = True  # transmission shows blended and transmissive things too
    culls_fronts: bool = True  # where VRM 0 asks for that; else it culls the backs instead
    finds_shadows: bool = False  # model-viewer, which is built on it, knows them by flat bounds
    offers: str  # for what no file can mend; it was not run
    # What its import does to a mesh:
    reorders: bool = False  # triangles that share vertices, which only Protect Order stops
    joins_calls: bool = False  # that have one material, so that they cannot interleave
    draws_instances: bool = True  # of EXT_mesh_gpu_instancing; else it draws the node once
    trims_avatars: bool = False  # each call of a VRM keeps only the vertices that it uses
    tints_by_vertex: bool = True  # glTF's vertex colours look like a material's own colour
    # What its import needs. The scripts are in runtime/, and are written beside an export.
    importer: str = ""  # how glTF gets in at all, if the engine cannot read it by itself
    step: str = ""  # the one that is left to the user
    step_for_fbx: str = ""  # if that is another
    import_script: str = ""
    view_order_script: str = ""

    @property
    def name(self) -> str:
        return f"{self.label} {self.renderer}".strip()


THREE = Engine(
    label="three.js",
    call_keys=(CallKey.TRANSMISSION_FIRST, CallKey.TOON_ORDER, CallKey.CALL_DEPTH),
    backs_first=True,
    fbx_writes_depth=True,
    fbx_colours_are_srgb=True,
    reads_glossiness=False,
    refracts_blended=False,
    culls_fronts=False,
    finds_shadows=True,
    offers="a material's alphaHash with temporal antialiasing",
    trims_avatars=True,
    view_order_script="view_orders_three.js",
)
BABYLON = Engine(
    label="Babylon.js",
    call_keys=(CallKey.RENDER_QUEUE, CallKey.BATCH_DISTANCE, CallKey.BATCH),
    culls_fronts=False,
    offers="scene.useOrderIndependentTransparency",
    view_order_script="view_orders_babylon.js",
)
# Compatibility draws like Mobile on the GPUs of phones and headsets, and like Forward+ on others.
GODOT_MOBILE = Engine(
    label="Godot",
    renderer="Mobile",
    call_keys=(CallKey.RENDER_QUEUE, CallKey.SCRIPT_PRIORITY, CallKey.OBJECT_DISTANCE),
    flips_tangents=False,
    offers="the transparency mode Alpha Hash with temporal antialiasing",
    reorders=True,
    draws_instances=False,
    tints_by_vertex=False,  # Compatibility takes them for sRGB
    step="In Godot's Import dock, choose 'transparency_sort_import.gd' as the Import Script, and "
    "reimport.",
    import_script="transparency_sort_import.gd",
    view_order_script="view_orders.gd",
)
GODOT_FORWARD = replace(GODOT_MOBILE, renderer="Forward+", depth_pass_alpha=0.99)
UNITY = Engine(
    label="Unity",
    call_keys=(CallKey.RENDER_QUEUE, CallKey.RENDERER_DISTANCE),
    offers="dithered Alpha Clipping with temporal antialiasing",
    importer="In Unity, import it with glTFast, UnityGLTF or UniVRM.",
    step_for_fbx="In the model's import settings in Unity, set Optimize Mesh to Nothing.",
)
UNREAL = Engine(
    label="Unreal",
    call_keys=(CallKey.RENDER_QUEUE, CallKey.OBJECT_DISTANCE),
    offers="a static mesh component's Sort Triangles, or the project setting Enable Order "
    "Independent Transparency",
    joins_calls=True,
    step="Before importing, add r.TriangleOrderOptimization=2 under [SystemSettings] in Unreal's "
    "DefaultEngine.ini. That slows every mesh of the whole project a little; the engine's own Sort "
    "Triangles needs no such setting, but costs time in every frame. In the import options, turn "
    "off Build Nanite and turn on Keep Sections Separate.",
)


@dataclass(frozen=True)
class Target:
    """The engines that one file must suit. It is judged in the worst of them."""

    label: str
    description: str
    engines: tuple[Engine, ...]  # Blender's preview shows the first
    avoids_steps: bool = False  # on import, even at some cost

    def sorts_by(self, *keys: CallKey) -> bool:
        """Say whether any of its engines goes by any of these."""
        return any(key in engine.call_keys for engine in self.engines for key in keys)

    @property
    def sorts_calls(self) -> bool:
        """Say whether any of its engines sorts even the calls of one mesh by distance."""
        return self.sorts_by(*_BY_OWN_BOUNDS)

    @property
    def always_sorts_calls(self) -> bool:
        """Say whether all of them do, so that a file may rely on it."""
        return all(not _BY_OWN_BOUNDS.isdisjoint(engine.call_keys) for engine in self.engines)

    @property
    def draws_backs_first(self) -> bool:
        return all(engine.backs_first for engine in self.engines)

    @property
    def also_backs_first(self) -> bool:
        """Say whether only some of its engines draw backs first, so that its figures do not."""
        return not self.draws_backs_first and any(engine.backs_first for engine in self.engines)

    @property
    def culls_fronts(self) -> bool:
        return any(engine.culls_fronts for engine in self.engines)

    @property
    def finds_shadows(self) -> bool:
        return any(engine.finds_shadows for engine in self.engines)

    @property
    def tints_by_vertex(self) -> bool:
        return all(engine.tints_by_vertex for engine in self.engines)

    @property
    def flips_tangents(self) -> bool:
        return any(engine.flips_tangents for engine in self.engines)

    @property
    def reorders(self) -> bool:
        return any(engine.reorders for engine in self.engines)

    @property
    def joins_calls(self) -> bool:
        return any(engine.joins_calls for engine in self.engines)

    @property
    def trims_avatars(self) -> bool:
        return any(engine.trims_avatars for engine in self.engines)

    def steps(self, for_fbx: bool, needs_script: bool = True) -> list[str]:
        """List what is left for the user to do on import."""
        engines = (own for own in self.engines if needs_script or not own.import_script)
        steps: list[str] = []
        for engine in engines:
            importer = "" if for_fbx or self.avoids_steps else engine.importer
            steps += importer, (for_fbx and engine.step_for_fbx) or engine.step
        return list(dict.fromkeys(filter(None, steps)))


# The choices of the option `engine`. They are stored by position, so new ones go at the end.
TARGETS = {
    "web": Target(
        "Web", "three.js, Babylon.js, PlayCanvas and other glTF viewers", (THREE, BABYLON)
    ),
    "godot": Target(
        "Godot",
        "Godot 4 with any renderer, through its editor's import",
        (GODOT_MOBILE, GODOT_FORWARD),
    ),
    "unity": Target("Unity", "Unity, which draws a mesh's materials in their order", (UNITY,)),
    "unreal": Target(
        "Unreal", "Unreal Engine, which draws each material of a mesh once", (UNREAL,)
    ),
    "three": Target(
        "three.js", "three.js and what is built on it, such as three-vrm and model-viewer", (THREE,)
    ),
    "any": Target(
        "Any",
        "One file for the web, Godot and Unity, with as few steps on import as can be",
        (THREE, BABYLON, GODOT_MOBILE, GODOT_FORWARD, UNITY),
        avoids_steps=True,
    ),
}
