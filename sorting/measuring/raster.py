"""A scanline rasterizer for many small pictures at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import AnyArray, Floats, Int64s, Mask, bits_for, expand, int_range

# Triangles are clipped where w falls to this, just in front of the camera.
NEAR = 0.02


class Resolution(NamedTuple):
    """Pixels need not be square, as a picture always spans -1 to 1 both ways."""

    width: int
    height: int


@dataclass(frozen=True, eq=False)
class Fragments:
    """All the hits of pixels' rays on triangles lie by pixel, and then nearest first."""

    pixel: Int64s  # (camera * height + row) * width + column
    triangle: Int64s
    depth: Floats  # 0 at the nearest that a hit can be, 1 at the farthest
    is_back: Mask  # whether the camera sees the triangle from behind

    def only(self, kept: Mask) -> "Fragments":
        index = np.flatnonzero(kept)
        return Fragments(*(values.take(index) for values in vars(self).values()))


def rasterize(
    points: Floats,
    triangles: Int64s,
    matrices: Floats,
    nearness: ArrayLike,
    size: Resolution,
) -> Fragments:
    """Draw triangles through each (4, 4) camera matrix.

    `nearness` is what they make of the far plane and of the near one, for all or for each.
    """
    cameras = len(matrices)
    triangle_bits = bits_for(len(triangles))
    clip = _to_clip(points, matrices)
    vertices = len(points)

    far, near = np.broadcast_to(nearness, (cameras, 2)).T
    to_depth = np.array([-1 / (near - far), near / (near - far)], np.float32)
    screen = _to_screen(clip.reshape(4, cameras, -1), to_depth[..., None], size).reshape(3, -1)
    may_cover = _may_cover_a_pixel(screen, triangles, cameras, size)

    def listed(chosen: Mask) -> tuple[Int64s, Int64s, Int64s]:
        """Return the cameras, the triangles and the corners of a (triangle, camera) choice."""
        triangle = (place := np.flatnonzero(chosen)) // cameras
        camera = place - triangle * cameras
        corners = np.add(triangles.take(triangle, axis=0).T, camera * vertices, order="C")
        return camera, triangle, corners

    if (in_front := clip[3] >= NEAR).all():
        camera, triangle, corners = listed(may_cover)
    else:
        a, b, c = _at_corners(in_front, triangles, cameras)
        camera, triangle, corners = listed(may_cover & a & b & c)
        cut_camera, cut_triangle, cut_corners = listed((a ^ b) | (a ^ c))
        crossings, pieces, source = _clip_near(clip, cut_corners)
        screen = np.hstack(
            [screen, *(_to_screen(own, to_depth[:, cut_camera], size) for own in crossings)]
        )
        camera = np.append(camera, cut_camera[source])
        triangle = np.append(triangle, cut_triangle[source])
        corners = np.hstack([corners, pieces])

    owner, row, first_column, width, depth, slope, is_back = _spans(screen, corners, size)

    # One integer per fragment, so that a plain sort groups by pixel and orders by depth.
    tag_bits = triangle_bits + 1
    depth_bits = min(63 - tag_bits - bits_for(cameras * size.width * size.height), 24)
    first_pixel = (camera[owner] * size.height + row) * size.width + first_column
    head = first_pixel << (depth_bits + tag_bits) | triangle[owner] << 1 | is_back
    span, step = expand(width)
    levels = (1 << depth_bits) - 1
    depths = (depth[span] + slope[span] * step.astype(np.float32)).clip(0, 1) * np.float32(levels)
    keys = head[span] + ((step << depth_bits | depths.astype(np.int64)) << tag_bits)
    keys.sort()
    return Fragments(
        keys >> (depth_bits + tag_bits),
        (keys >> 1) & ((1 << triangle_bits) - 1),
        ((keys >> tag_bits) & levels).astype(np.float32) / np.float32(levels),
        (keys & 1).astype(bool),
    )


def barycentric(
    points: Floats, triangles: Int64s, matrices: Floats, pixel: Int64s, size: Resolution
) -> Floats:
    """Return where each pixel's ray meets its triangle, as (n, 3) weights for its corners."""
    line = pixel // size.width
    camera = line // size.height
    column = ((2 * (pixel - line * size.width) + 1) / size.width - 1).astype(np.float32)
    row = ((2 * (line - camera * size.height) + 1) / size.height - 1).astype(np.float32)
    x, y, _, w = _to_clip(points, matrices)
    corners = np.add(triangles.T, camera * len(points), order="C")
    w = w[corners]
    # (corner, hit): the triangle as seen along the ray, which passes through the origin.
    x, y = x[corners] - column * w, y[corners] - row * w
    weights = np.abs(x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]) + np.float32(1e-30)
    return (weights / weights.sum(axis=0)).T


def _to_clip(points: Floats, matrices: Floats) -> Floats:
    """Apply the four rows of each matrix. Vertex v of camera c is column c * vertices + v."""
    # Not a matrix product: the threads of a BLAS library would fight ours.
    columns = matrices.astype(np.float32).transpose(2, 1, 0)[..., None]
    x, y, z = np.ascontiguousarray(points.T, np.float32)
    clip = columns[0] * x
    clip += columns[1] * y
    clip += columns[2] * z
    clip += columns[3]
    return clip.reshape(4, -1)


def _to_screen(clip: Floats, to_depth: Floats, size: Resolution) -> Floats:
    """Return rows of x, y and depth, with pixel centres on whole numbers.

    `to_depth` is a factor and a term.
    """
    screen = clip[:3] / np.maximum(clip[3], np.float32(NEAR))
    to_x, to_y = (np.array([pixels / 2, (pixels - 1) / 2], np.float32) for pixels in size)
    for row, (factor, term) in zip(screen, (to_x, to_y, to_depth), strict=True):
        row *= factor
        row += term
    return screen


def _at_corners(values: AnyArray, triangles: Int64s, cameras: int) -> list[AnyArray]:
    """Turn a value for each camera's vertices into (triangle, camera) ones for each corner."""
    by_vertex = np.ascontiguousarray(values.reshape(cameras, -1).T)
    return [by_vertex.take(corner, axis=0) for corner in triangles.T]


def _may_cover_a_pixel(screen: Floats, triangles: Int64s, cameras: int, size: Resolution) -> Mask:
    """Drop, cheaply, the many triangles that fall between two rows or two columns."""
    column, row = (np.ceil(screen[axis]).clip(0, size[axis]).astype(np.uint32) for axis in (0, 1))
    a, b, c = _at_corners(row << 16 | column, triangles, cameras)
    changed = (a ^ b) | (a ^ c)
    return (changed > 0xFFFF) & (changed.astype(np.uint16) != 0)


def _clip_near(clip: Floats, corners: Int64s) -> tuple[list[Floats], Int64s, Int64s]:
    """Cut from triangles their part behind the camera.

    Return two new vertices for each, the corners of the pieces, and each piece's source.
    """
    inside = clip[3][corners] >= NEAR
    is_tip = inside.sum(axis=0) == 1
    cut = int_range(len(is_tip))
    lone = np.argmax(inside == is_tip, axis=0)  # the corner alone on its side
    a, b, c = (corners[(lone + turn) % 3, cut] for turn in range(3))
    crossings = [
        clip[:, a] + (clip[:, end] - clip[:, a]) * (NEAR - clip[3, a]) / (clip[3, end] - clip[3, a])
        for end in (b, c)
    ]
    ab = clip.shape[1] + int_range(len(cut))
    ac = ab + len(cut)
    pieces = [
        np.stack([a, ab, ac])[:, is_tip],
        np.stack([ab, b, c])[:, ~is_tip],
        np.stack([ab, c, ac])[:, ~is_tip],
    ]
    source = np.concatenate([cut[is_tip], cut[~is_tip], cut[~is_tip]])
    return crossings, np.hstack(pieces), source


def _spans(screen: Floats, corners: Int64s, size: Resolution) -> tuple[AnyArray, ...]:
    """Cut triangles into horizontal runs of pixels."""
    x, y, z = screen
    a, b, c = corners
    ya, yb, yc = y.take(corners)
    # Name the corners low, middle and high. Both triangles on an edge then walk it from the
    # same end, so no pixel is hit twice or missed.
    b_below_a, c_below_a, c_below_b = yb < ya, yc < ya, yc < yb
    # Products, since np.where is slow on a mask without a pattern.
    ab, ac = b - a, c - a
    low = a + ab * (b_below_a & ~c_below_b) + ac * (c_below_a & c_below_b)
    high = a + ab * (~b_below_a & c_below_b) + ac * ~(c_below_a | c_below_b)
    middle = a + b + c - low - high
    mirrored = b_below_a ^ c_below_a ^ c_below_b

    first_row, last_row = (
        np.ceil(bound(bound(ya, yb), yc)).clip(0, size.height).astype(np.int64)
        for bound in (np.minimum, np.maximum)
    )
    owner, step = expand(last_row - first_row)
    row = first_row.take(owner) + step
    height = row.astype(np.float32)
    low, middle, high = low.take(owner), middle.take(owner), high.take(owner)
    upper = height >= y.take(middle)
    ends = []
    short_edge = low + (middle - low) * upper, middle + (high - middle) * upper
    for start, end in (low, high), short_edge:
        start_x, start_y, start_z = x.take(start), y.take(start), z.take(start)
        share = (height - start_y) / (y.take(end) - start_y)
        ends.append(
            (start_x + share * (x.take(end) - start_x), start_z + share * (z.take(end) - start_z))
        )
    (long_x, long_z), (short_x, short_z) = ends

    first_column = np.ceil(np.minimum(long_x, short_x)).clip(0, size.width)
    width = np.ceil(np.maximum(long_x, short_x)).clip(0, size.width) - first_column
    kept = np.flatnonzero(width > 0)
    owner, first_column = owner[kept], first_column[kept]
    long_x, long_z = long_x[kept], long_z[kept]
    across = short_x[kept] - long_x
    slope = (short_z[kept] - long_z) / across
    return (
        owner,
        row[kept],
        first_column.astype(np.int64),
        width[kept].astype(np.int64),
        long_z + slope * (first_column - long_x),
        slope,
        (across < 0) ^ mirrored[owner],
    )
