"""Rasterize a view once, and list the see-through layers that each pixel's ray passes."""

from dataclasses import dataclass, replace

import numpy as np

from ..sorting.arrays import (
    Floats,
    Int64s,
    Mask,
    compacted,
    distinct,
    ranks_of,
    run_heads,
    running_count,
)
from ..sorting.measuring.raster import Fragments, Resolution, rasterize
from .film import Film
from .scene import Scene
from .shades import Shades
from .threads import own_property

# Fragments that are this close in the depth buffer's range are coincident.
COINCIDENT = 1e-5
# At this distance, rounding decides which of two fragments passes the depth test.
_FIGHTING = 5e-7
BACKDROP = 0.6


@dataclass(frozen=True, eq=False, kw_only=True)
class RayLayers:
    """The blended fragments that nothing solid hides lie ray after ray, and nearest first."""

    scene: Scene
    shades: Shades
    # Per ray:
    pixel: Int64s
    wall: Int64s  # the side that ends it, as 2 * triangle + 1 for a back; -1 if nothing does
    wall_depth: Floats
    # Per fragment:
    ray: Int64s
    triangle: Int64s
    is_back: Mask
    depth_rank: Int64s  # ascending, and equal only for coincident fragments of one ray

    @property
    def film(self) -> Film:
        return self.shades.film

    @own_property
    def pixel_of_fragment(self) -> Int64s:
        return self.pixel.take(self.ray)

    def only(self, rays: Mask) -> "RayLayers":
        kept = np.flatnonzero(rays.take(self.ray))
        return replace(
            self,
            pixel=self.pixel[rays],
            wall=self.wall[rays],
            wall_depth=self.wall_depth[rays],
            ray=(running_count(rays) - 1).take(self.ray.take(kept)),
            triangle=self.triangle.take(kept),
            is_back=self.is_back.take(kept),
            depth_rank=self.depth_rank.take(kept),
        )

    def rays_with(self, fragments: Mask) -> Mask:
        rays = np.zeros(len(self.pixel), bool)
        rays[self.ray.compress(fragments)] = True
        return rays

    @own_property
    def due_rank(self) -> Int64s:
        """Return `depth_rank`, but with what the artist has put on top as the nearest."""
        if self.scene.layer is None:
            return self.depth_rank
        layer = self.scene.layer.take(self.triangle)
        order = np.argsort(ranks_of(self.ray, -layer))
        ranks = np.empty_like(order)
        ranks[order] = running_count(run_heads(self.depth_rank[order]) | run_heads(layer[order]))
        return ranks

    def alpha(self) -> Floats:
        return self.shades.alpha(self.scene, self.pixel_of_fragment, self.triangle)

    @own_property
    def lit(self) -> Floats:
        """Return the (RGBA, fragments) light."""
        return self.shades.lit(self.scene, self.pixel_of_fragment, self.triangle, self.is_back)

    def background(self, rays: Mask) -> Floats:
        """Return the (RGB, rays) light behind the layers of these rays, and black for the rest."""
        light = np.tile(np.float32(BACKDROP) * rays, (3, 1))
        if len(walled := np.flatnonzero(rays & (self.wall >= 0))):
            side = self.wall[walled]
            lit = self.shades.lit(self.scene, self.pixel[walled], side >> 1, side & 1 > 0)
            for row, channel in zip(light, lit[:3], strict=True):
                row[walled] = channel
        return light


def fragments_in(scene: Scene, film: Film) -> Fragments:
    matrices = np.array([camera.matrix for camera in film.cameras], float)
    nearness = [camera.nearness for camera in film.cameras]
    lens = matrices, nearness, Resolution(film.size, film.size)
    if len(scene.calls) == 1 or (is_in_view := _in_view(scene, matrices)).all():
        return rasterize(scene.points.T, scene.triangles, *lens)
    kept = np.flatnonzero(is_in_view.take(scene.call))
    used, triangles = compacted(scene.triangles.take(kept, axis=0), scene.points.shape[1])
    found = rasterize(scene.points.take(used, axis=1).T, triangles, *lens)
    return replace(found, triangle=kept.take(found.triangle))


def _in_view(scene: Scene, matrices: Floats) -> Mask:
    """Find the calls that, in some picture, are not wholly beyond one side."""
    rows = matrices[:, [0, 1, 3]].transpose(2, 1, 0)[..., None, None]
    a, b, c = np.ascontiguousarray(scene.corners.T)
    x, y, w = rows[0] * a + rows[1] * b + rows[2] * c + rows[3]  # (camera, corner, call)
    is_beyond = np.logical_or.reduce(np.stack([x > w, x < -w, y > w, y < -w]).all(axis=2))
    return ~np.logical_and.reduce(is_beyond)


def unculled(fragments: Fragments, scene: Scene) -> Mask:
    call = scene.call.take(fragments.triangle)
    return ~fragments.is_back | scene.of_materials("two_sided").take(call)


def ray_layers_of(
    fragments: Fragments,
    scene: Scene,
    shades: Shades,
    pixels: Int64s | None = None,
    old_wall_depth: Floats | None = None,
    shown: Mask | None = None,
) -> RayLayers:
    """Find the layers of all pixels that have any. The ascending `pixels` get a ray in any case.

    `old_wall_depth` is for each of those, from before any faces were made to write depth. `shown`
    names the fragments that are not culled, if their materials are not to decide that.
    """
    pixel, depth, film = fragments.pixel, fragments.depth, shades.film
    call = scene.call.take(fragments.triangle)
    shows = (unculled(fragments, scene) if shown is None else shown) & (depth > 0) & (depth < 1)
    blends = scene.of_materials("blends").take(call)
    has_ray = np.zeros(film.pixels, bool)
    has_ray[pixel.compress(shows & blends)] = True
    if pixels is not None:
        has_ray[pixels] = True
    shows &= has_ray.take(pixel)

    solid = _solid(scene, shades, fragments, np.flatnonzero(shows & ~blends))
    nearest = solid.compress(run_heads(pixel.take(solid)))
    wall_depth = np.ones(film.pixels, np.float32)
    wall_depth[pixel[nearest]] = depth[nearest]
    behind_wall = depth - wall_depth.take(pixel)
    walls = solid.compress(behind_wall.take(solid) <= _FIGHTING)
    if old_wall_depth is not None:
        is_new = np.zeros(film.pixels, bool)
        is_new[pixels] = wall_depth[pixels] < old_wall_depth - COINCIDENT
        at_wall = shows & is_new.take(pixel) & (np.abs(behind_wall) <= _FIGHTING)
        shows &= ~_loses_z_fight(scene, fragments, film, walls, at_wall)
        walls = walls[shows[walls]]
    # Of coincident faces, the one that is drawn last stays.
    wall = np.full(film.pixels, -1, np.int64)
    np.maximum.at(wall, pixel[walls], 2 * fragments.triangle[walls] + fragments.is_back[walls])

    kept = np.flatnonzero(shows & blends & (behind_wall <= COINCIDENT))
    pixel = pixel.take(kept)
    begins_ray = run_heads(pixel)
    is_deeper = np.diff(depth.take(kept), prepend=np.float32(0)) > COINCIDENT
    if pixels is None:
        pixels = pixel.compress(begins_ray)
        ray = running_count(begins_ray) - 1
    else:
        pixels, ray = compacted(np.append(pixel, pixels), film.pixels)
        ray = ray[: len(pixel)]
    return RayLayers(
        scene=scene,
        shades=shades,
        pixel=pixels,
        wall=wall[pixels],
        wall_depth=wall_depth[pixels],
        ray=ray,
        triangle=fragments.triangle.take(kept),
        is_back=fragments.is_back.take(kept),
        depth_rank=running_count(begins_ray | is_deeper),
    )


def _loses_z_fight(
    scene: Scene, fragments: Fragments, film: Film, walls: Int64s, at_wall: Mask
) -> Mask:
    """Find what flickers in the plane of a wall, and is therefore missing in every other pixel.

    A triangle with the same corners as the wall's gets the same depth, and always passes.
    """
    first = np.full(film.pixels, len(scene.call), np.int64)
    np.minimum.at(first, fragments.pixel[walls], fragments.triangle[walls])
    rivals = np.flatnonzero(at_wall)
    rivals = rivals.compress(sum(np.divmod(fragments.pixel.take(rivals), film.size)) & 1 == 0)
    triangle = fragments.triangle.take(rivals)
    pairs = triangle * (len(scene.call) + 1) + first.take(fragments.pixel.take(rivals))
    known = distinct(pairs)  # most pixels have the same two triangles as the next
    own, other = (
        np.sort(scene.points[:, scene.triangles[triangle]], axis=2)
        for triangle in np.divmod(known, len(scene.call) + 1)
    )
    loses = np.zeros(len(at_wall), bool)
    loses[rivals] = (own != other).any(axis=(0, 2)).take(known.searchsorted(pairs))
    return loses


def _solid(scene: Scene, shades: Shades, fragments: Fragments, index: Int64s) -> Int64s:
    """Leave out those of these unblended fragments that a mask cuts away."""
    triangle = fragments.triangle.take(index)
    cutoff = scene.of_materials("cutoff").take(scene.call.take(triangle))
    if not len(masked := np.flatnonzero(cutoff > 0)):
        return index
    alpha = shades.alpha(scene, fragments.pixel[index[masked]], triangle[masked])
    return np.delete(index, masked.compress(alpha < cutoff[masked]))
