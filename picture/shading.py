"""Give fragments their alpha and their colour, under a sun by the camera and a grey sky."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..sorting.arrays import AnyArray, Floats, Int64s, Mask
from .cameras import PIXELS, Camera
from .film import Film
from .materials import BASE_COLOUR, EMISSION, METAL_ROUGHNESS, OPACITY
from .scene import Scene
from .textures import Footprints
from .threads import own_property

SUN_DIRECTION = 0.4, 0.6, 0.7  # right, up and back from the camera
SUN, SKY, GROUND = 2.2, 1.2, 0.11
# There are no surroundings to mirror, so a pure metal would be black and hide every fault.
MOST_METAL = 0.5
REFLECTANCE, SMOOTHEST = 0.04, 0.05
_BRIGHTEST = 60_000.0  # that a half float holds
_TINY = np.float32(1e-20)


class Lenses(NamedTuple):
    """These are what a shader needs of some cameras, which lie along the last axis."""

    matrix: Floats  # (x y w, 4, n)
    pixel_width: Floats  # by which textures are filtered
    axes: Floats  # (3, 3, n)
    sun: Floats  # (3, n)
    square: Floats  # (4, n) the middle and the half width of what is drawn, and the spread

    @classmethod
    def of(cls, cameras: Sequence[Camera]) -> "Lenses":
        rows = [
            (
                own.matrix[[0, 1, 3]],
                2 / PIXELS / own.half_width,
                own.axes,
                _unit((own.axes.T * SUN_DIRECTION).sum(axis=1)),
                (*own.middle, own.half_width, 0 if own.orthographic else own.spread),
            )
            for own in cameras
        ]
        fields = (np.array(values, np.float32) for values in zip(*rows, strict=True))
        return cls(*(np.ascontiguousarray(np.moveaxis(own, 0, -1)) for own in fields))


class Shader:
    """A shader works on some fragments of one film. They lie along the last axis of its arrays."""

    def __init__(
        self, scene: Scene, film: Film, lenses: Lenses, pixel: Int64s, triangle: Int64s
    ) -> None:
        """The pixels must be in ascending order."""
        self._scene = scene
        self._lenses = lenses
        self._counts = film.count_by_shot(pixel)
        self._place = film.places_of(pixel)
        self._call = scene.call.take(triangle)
        self._triangle = triangle

    def alpha(self) -> Floats:
        with np.errstate(all="ignore"):  # a file may hold any numbers
            return self._base_colour(range(3, 4))[0]

    def lit(self, is_back: Mask) -> Floats:
        """Return (RGBA, n) light, not multiplied by its alpha."""
        with np.errstate(all="ignore"):
            values = self._base_colour(range(4))
            shaded = self._reflected(values[:3], is_back)
            if self._scene.of_materials("emission").any():
                shaded += self._material("emission") * self._sampled(EMISSION, range(3))
        values[:3] = np.where(self._material("unlit"), values[:3], _within(shaded, _BRIGHTEST))
        return values

    def _material(self, name: str) -> AnyArray:
        return self._scene.of_materials(name).take(self._call, axis=-1)

    def _by_fragment(self, by_camera: Floats) -> Floats:
        return by_camera if len(self._counts) == 1 else by_camera.repeat(self._counts, axis=-1)

    def _base_colour(self, channels: range) -> Floats:
        rows = slice(channels.start, channels.stop)
        values = self._scene.of_materials("colour")[rows].take(self._call, axis=1)
        if self._scene.colours is not None:
            values *= self._interpolated(self._scene.colours[rows])
        values[-1] *= self._sampled(OPACITY, range(3, 4))[0]
        return _within(values * self._sampled(BASE_COLOUR, channels), 1)

    @own_property
    def _corners(self) -> Int64s:
        return np.ascontiguousarray(self._scene.triangles.take(self._triangle, axis=0).T)

    @own_property
    def _points(self) -> Floats:
        """Return (axis, corner, n) points."""
        return self._scene.points.take(self._corners, axis=1)

    @own_property
    def _weights(self) -> tuple[Floats, Floats, Floats]:
        """Return (corner, n) barycentric weights, and their change to the next pixel each way."""
        matrix = self._by_fragment(self._lenses.matrix)
        px, py, pz = self._points
        x, y, w = (row[0] * px + row[1] * py + row[2] * pz + row[3] for row in matrix)
        # The triangle as seen along the ray, which then passes through the origin.
        x -= self._place[0] * w
        y -= self._place[1] * w
        areas = _cross(x, y)
        total = areas.sum(axis=0)
        scale = 1 / np.where(np.abs(total) > _TINY, total, _TINY)
        weights = (areas * scale).clip(0, 1)
        scale *= self._by_fragment(self._lenses.pixel_width)
        across, up = ((d - weights * d.sum(axis=0)) * scale for d in (_cross(y, w), _cross(w, x)))
        return weights, across, up

    def _interpolated(self, per_vertex: Floats) -> Floats:
        return (per_vertex.take(self._corners, axis=1) * self._weights[0]).sum(axis=1)

    def _sampled(self, use: str, channels: range) -> Floats:
        """Sample the textures that are for this use. Where there is none, the values are 1."""
        values = np.ones((len(channels), len(self._call)), np.float32)
        textures, number = self._scene.textures(use)
        if not textures:
            return values
        number = number.take(self._call)
        for own in np.flatnonzero(np.bincount(number + 1)[1:]).tolist():
            if channels.start == 3 and textures[own].image.is_opaque:
                continue
            corners, weights = self._corners, list(self._weights)
            hits: Int64s | slice = slice(None)
            if not (is_own := number == own).all():
                hits = some = np.flatnonzero(is_own)
                corners, weights = corners.take(some, 1), [part.take(some, 1) for part in weights]
            uv = self._scene.uv(use).take(corners, axis=1)
            at = Footprints(*((uv * part).sum(axis=1) for part in weights))
            sampled = textures[own].sample(at, channels, is_colour=use != METAL_ROUGHNESS)
            for row, channel in zip(values, sampled, strict=True):  # quicker than all rows at once
                row[hits] = channel
        return values

    def _normals(self, is_back: Mask) -> Floats:
        normals = self._interpolated(self._scene.normals)
        if len(flat := np.flatnonzero(~normals.any(axis=0))):
            a, b, c = self._points[..., flat].transpose(1, 0, 2)
            normals[:, flat] = _cross(b - a, c - a)
        return _unit(normals) * np.where(is_back, np.float32(-1), np.float32(1))

    def _toward_eye(self) -> Floats:
        right, up, back = self._by_fragment(self._lenses.axes)
        square = self._by_fragment(self._lenses.square)
        x, y = (self._place * square[2] + square[:2]) * square[3]
        return (back - right * x - up * y) / np.sqrt(1 + x * x + y * y)

    def _reflected(self, colour: Floats, is_back: Mask) -> Floats:
        """Light the fragments with glTF's model: Lambert's diffuse light, and GGX highlights."""
        roughness, metalness = self._sampled(METAL_ROUGHNESS, range(1, 3))
        roughness = (roughness * self._material("roughness")).clip(SMOOTHEST, 1)
        metalness *= self._material("metalness").clip(0, MOST_METAL)
        normal = self._normals(is_back)
        sun, eye = self._by_fragment(self._lenses.sun), self._toward_eye()
        halfway = _unit(sun + eye)
        to_sun, to_eye, to_halfway = (_cosine(normal, other) for other in (sun, eye, halfway))

        spread = roughness**4
        facets = spread / (np.pi * (to_halfway**2 * (spread - 1) + 1) ** 2 + _TINY)
        shadowing = to_sun * np.sqrt(spread + (1 - spread) * to_eye**2)
        shadowing += to_eye * np.sqrt(spread + (1 - spread) * to_sun**2)
        # The sun is near the camera, so the reflectance is that of light which falls straight.
        reflectance = REFLECTANCE + (colour - REFLECTANCE) * metalness
        highlight = SUN * to_sun * facets / (2 * shadowing + _TINY)
        light = SUN * to_sun + GROUND + (SKY - GROUND) * (normal[2] + 1) / 2
        diffuse = light * (1 - metalness) * ((1 - REFLECTANCE) / np.pi)
        return colour * diffuse + reflectance * highlight


def _within(values: Floats, limit: float) -> Floats:
    """Keep values from 0 to the limit. NaN becomes 0."""
    return np.fmin(np.fmax(values, 0), limit)


def _cross(first: Floats, second: Floats) -> Floats:
    """Return the cross product along the first axis."""
    (a, b, c), (d, e, f) = first, second
    return np.stack([b * f - c * e, c * d - a * f, a * e - b * d])


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.sqrt((vectors * vectors).sum(axis=0)) + _TINY)


def _cosine(first: Floats, second: Floats) -> Floats:
    return (first * second).sum(axis=0).clip(0, 1)
