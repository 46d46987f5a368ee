"""Draw one view of a scene into an image: by an engine's rules, or with every pixel in order."""

from collections.abc import Iterable
from typing import Any

import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ...engines import Engine
from ...picture.cameras import Camera
from ...picture.draw_order import call_orders
from ...picture.ray_layers import BACKDROP
from ...picture.scene import Scene
from ...picture.shading import SUN_DIRECTION
from ...sorting.arrays import Floats, lengths, unit
from .shaders import USES, Pass, copying_shader, surface_shader
from .uploading import Call, Images, uniforms, upload

_FAR = 1e30
_FAINT = 0.5 / 255  # a fragment with less alpha is no layer
_COINCIDENT = 2e-5  # in radii of what blends
# The right picture ends after this many layers. Asking the GPU whether any are left makes it wait.
_MOST_LAYERS, _LAYERS_A_QUESTION = 96, 4


class Target:
    """A target is an image that can be drawn into."""

    def __init__(self, size: tuple[int, int], kind: str, depth: Any) -> None:
        self.image = gpu.types.GPUTexture(size, format=kind)
        self.buffer = gpu.types.GPUFrameBuffer(color_slots=self.image, depth_slot=depth)

    def clear(self, value: float) -> None:
        self.image.clear(format="FLOAT", value=(value,) * (1 if self.image.format == "R32F" else 4))


class Painter:
    def __init__(self, scene: Scene, engine: Engine, images: Images) -> None:
        self._scene = scene
        self._engine = engine
        self._blank = images.blank
        self._calls = upload(scene, images, engine.reorders)
        self._layers = self._blank, self._blank  # the distances of the last one, and of this one
        self._sight: Any = None

    def picture(
        self, size: tuple[int, int], to_clip: Floats, camera: Camera, is_right: bool
    ) -> Any:
        """Return a texture. `to_clip` and the camera are for the scene's unit space."""
        back = camera.axes[2]
        eye = (*back, 0) if camera.orthographic else (*camera.eye, 1)
        sun = unit(np.array(SUN_DIRECTION, float) @ camera.axes)
        nearness = _COINCIDENT * max(1, float(lengths(camera.eye)) / 4 * (not camera.orthographic))
        self._sight = uniforms(*to_clip.T, eye, back, (*sun, nearness))
        (order,) = call_orders(self._engine, self._scene, [camera]).tolist()
        ordered = (self._calls[number] for number in order)
        blended = [call for call in ordered if call.material.blends]
        depth = gpu.types.GPUTexture(size, format="DEPTH_COMPONENT32F")
        target = Target(size, "RGBA16F", depth)
        try:
            with target.buffer.bind():
                gpu.state.depth_mask_set(True)
                target.buffer.clear(color=(BACKDROP, BACKDROP, BACKDROP, 1), depth=1.0)
                for call in (own for own in self._calls if not own.material.blends):
                    self._draw(call, Pass.SOLID, call.material.cutoff, writes_depth=True)
                if not is_right:
                    self._as_engine(blended)
            if is_right:
                _cover(target, self._peeled(blended, size, depth))
        finally:
            _reset_state()
        return target.image

    def _as_engine(self, blended: list[Call]) -> None:
        for call in blended:
            for culled in self._sides(call):
                self._draw(call, Pass.BLEND, 0, call.material.writes_depth, culled)

    def _sides(self, call: Call) -> Iterable[str | None]:
        """List what each pass over a call culls."""
        material = call.material
        is_twice = self._engine.backs_first and material.two_sided and not material.is_toon
        return ("FRONT", "BACK") if is_twice else (None,)

    def _peeled(self, blended: list[Call], size: tuple[int, int], walls: Any) -> Any:
        """Peel off one layer after another from the front, and return all of them blended."""
        depth = gpu.types.GPUTexture(size, format="DEPTH_COMPONENT32F")
        last, this = (Target(size, "R32F", depth) for _ in range(2))
        nearer, layer = (Target(size, "RGBA16F", walls) for _ in range(2))
        last.clear(-_FAR)
        nearer.clear(0)
        for number in range(1, _MOST_LAYERS + 1):
            this.clear(_FAR)
            self._layers = last.image, self._blank
            with this.buffer.bind():
                gpu.state.depth_mask_set(True)
                this.buffer.clear(depth=1.0)
                for call in blended:
                    self._draw(call, Pass.FIND_LAYER, _FAINT, writes_depth=True)
                if number % _LAYERS_A_QUESTION == 0 and _is_empty(this, size):
                    break
            layer.clear(0)
            self._layers = last.image, this.image
            with layer.buffer.bind():  # coincident faces keep the engine's order
                for call in blended:
                    for culled in self._sides(call):
                        self._draw(call, Pass.BLEND_LAYER, _FAINT, False, culled)
            _cover(layer, nearer.image)
            last, this, nearer, layer = this, last, layer, nearer
        self._layers = self._blank, self._blank
        return nearer.image

    def _draw(
        self,
        call: Call,
        stage: Pass,
        least_alpha: float,
        writes_depth: bool,
        culled: str | None = None,
    ) -> None:
        gpu.state.face_culling_set(culled or ("NONE" if call.material.two_sided else "BACK"))
        gpu.state.blend_set("ALPHA_PREMULT" if stage in (Pass.BLEND, Pass.BLEND_LAYER) else "NONE")
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.depth_mask_set(writes_depth)
        shader = surface_shader()
        shader.bind()
        shader.uniform_block("sight", self._sight)
        shader.uniform_block("paint", call.paint)
        shader.uniform_int("stage", int(stage))
        shader.uniform_float("least_alpha", least_alpha)
        names = *(f"map{k}" for k in range(len(USES))), "last_layer", "this_layer"
        for name, image in zip(names, (*call.images, *self._layers), strict=True):
            shader.uniform_sampler(name, image)
        call.batch.draw(shader)


def _is_empty(layer: Target, size: tuple[int, int]) -> bool:
    distances = np.empty(size[0] * size[1], np.float32)
    data = gpu.types.Buffer("FLOAT", len(distances), distances)
    layer.buffer.read_color(0, 0, *size, 1, 0, "FLOAT", data=data)
    return bool(distances.min() > _FAR / 2)


def _cover(target: Target, image: Any) -> None:
    with target.buffer.bind():
        fill_with(image)


def fill_with(image: Any) -> None:
    """Blend an image over all that is being drawn into. Its colours are multiplied by its alpha."""
    _reset_state()
    gpu.state.blend_set("ALPHA_PREMULT")
    shader = copying_shader()
    shader.bind()
    shader.uniform_sampler("image", image)
    batch_for_shader(shader, "TRIS", {"position": [(-1, -1), (3, -1), (-1, 3)]}).draw(shader)
    _reset_state()


def _reset_state() -> None:
    gpu.state.face_culling_set("NONE")
    gpu.state.blend_set("NONE")
    gpu.state.depth_test_set("NONE")
    gpu.state.depth_mask_set(False)
