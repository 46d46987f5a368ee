"""Rasterize a view once, and list the see-through layers that each pixel's ray passes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Int64s, Mask, int_range, ranks_of, run_heads, running_count
from ..measuring.raster import Fragments, Resolution, rasterize
from .cameras import Camera
from .scene import Scene
from .shading import Shader

# Fragments that are this close in the depth buffer's range are coincident.
COINCIDENT = 1e-5
BACKDROP = 0.6


@dataclass(frozen=True, eq=False, kw_only=True)
class Layers:
    """These are the blended fragments that nothing solid hides, ray after ray and nearest first."""

    scene: Scene
    camera: Camera
    size: int  # pixels a side
    # Per ray:
    pixel: Int64s
    wall: Int64s  # the side that ends it, as 2 * triangle + 1 for a back; -1 if nothing does
    # Per fragment:
    ray: Int64s
    triangle: Int64s
    is_back: Mask
    depth_rank: Int64s  # ascending, and equal only for coincident fragments of one ray

    def only(self, rays: Mask) -> "Layers":
        kept = np.flatnonzero(rays.take(self.ray))
        return replace(
            self,
            pixel=self.pixel[rays],
            wall=self.wall[rays],
            ray=(running_count(rays) - 1).take(self.ray.take(kept)),
            triangle=self.triangle.take(kept),
            is_back=self.is_back.take(kept),
            depth_rank=self.depth_rank.take(kept),
        )

    def rays_with(self, fragments: Mask) -> Mask:
        rays = np.zeros(len(self.pixel), bool)
        rays[self.ray[fragments]] = True
        return rays

    @cached_property
    def due_rank(self) -> Int64s:
        """Return `depth_rank`, but with what the artist has put on top as the nearest."""
        if self.scene.layer is None:
            return self.depth_rank
        layer = self.scene.layer.take(self.triangle)
        order = np.argsort(ranks_of(self.ray, -layer))
        ranks = np.empty_like(order)
        ranks[order] = running_count(run_heads(self.depth_rank[order]) | run_heads(layer[order]))
        return ranks

    @cached_property
    def shader(self) -> Shader:
        return Shader(self.scene, self.camera, self.size, self.pixel.take(self.ray), self.triangle)

    @cached_property
    def lit(self) -> Floats:
        """Return the (RGBA, fragments) light."""
        return self.shader.lit(self.is_back)

    def background(self, rays: Mask) -> Floats:
        """Return the (RGB, rays) light behind the layers of these rays, and black for the rest."""
        light = np.zeros((3, len(rays)), np.float32)
        light[:, rays] = BACKDROP
        if len(walled := np.flatnonzero(rays & (self.wall >= 0))):
            side = self.wall[walled]
            shader = Shader(self.scene, self.camera, self.size, self.pixel[walled], side >> 1)
            light[:, walled] = shader.lit(side & 1 > 0)[:3]
        return light


def fragments_in(scene: Scene, camera: Camera, size: int) -> Fragments:
    matrices = camera.matrix[None]
    return rasterize(
        scene.points.T, scene.triangles, matrices, camera.nearness, Resolution(size, size)
    )


def layers_of(
    fragments: Fragments, scene: Scene, camera: Camera, size: int, all_pixels: bool = False
) -> Layers:
    """Find the layers of the pixels that have any or, with `all_pixels`, of the whole picture."""
    pixel, depth = fragments.pixel, fragments.depth
    call = scene.call.take(fragments.triangle)
    shows = ~fragments.is_back | scene.of_materials("two_sided").take(call)
    shows &= (depth > 0) & (depth < 1)
    blends = scene.of_materials("blends").take(call)
    if not all_pixels:
        has_layers = np.zeros(size * size, bool)
        has_layers[pixel[shows & blends]] = True
        shows &= has_layers.take(pixel)

    solid = _solid(scene, camera, size, fragments, np.flatnonzero(shows & ~blends))
    nearest = solid[run_heads(pixel[solid])]
    wall = np.full(size * size, -1, np.int64)
    wall[pixel[nearest]] = 2 * fragments.triangle[nearest] + fragments.is_back[nearest]
    wall_depth = np.ones(size * size, np.float32)
    wall_depth[pixel[nearest]] = depth[nearest]

    kept = np.flatnonzero(shows & blends & (depth <= wall_depth.take(pixel) + COINCIDENT))
    pixel = pixel.take(kept)
    begins_ray = run_heads(pixel)
    is_deeper = np.diff(depth.take(kept), prepend=np.float32(0)) > COINCIDENT
    pixels = int_range(size * size) if all_pixels else pixel[begins_ray]
    return Layers(
        scene=scene,
        camera=camera,
        size=size,
        pixel=pixels,
        wall=wall[pixels],
        ray=pixel if all_pixels else running_count(begins_ray) - 1,
        triangle=fragments.triangle.take(kept),
        is_back=fragments.is_back.take(kept),
        depth_rank=running_count(begins_ray | is_deeper),
    )


def _solid(scene: Scene, camera: Camera, size: int, fragments: Fragments, index: Int64s) -> Int64s:
    """Leave out those of these unblended fragments that a mask cuts away."""
    triangle = fragments.triangle.take(index)
    cutoff = scene.of_materials("cutoff").take(scene.call.take(triangle))
    if not len(masked := np.flatnonzero(cutoff > 0)):
        return index
    shader = Shader(scene, camera, size, fragments.pixel[index[masked]], triangle[masked])
    return np.delete(index, masked[shader.alpha() < cutoff[masked]])
