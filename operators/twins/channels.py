"""Every kind of data that an artist can put on a mesh, behind one interface.

Each channel has a stored checksum for every element, which shows later whether that was edited.
"""

import zlib
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import chain

import bpy
import numpy as np

from ...sorting.arrays import AnyArray, Int64s, Mask, UInt64s
from ...sorting.topology import hash64
from ..mesh import bulk, stored
from ..mesh.editing import bmesh_of, preserving

_HIDDEN_BUT_THE_ARTISTS = ".uv_seam"


def short(hashes: UInt64s) -> Int64s:
    """Shorten hashes to what fits in an integer attribute."""
    return (hashes >> np.uint64(33)).astype(np.int64)


def checksums(values: AnyArray) -> Int64s:
    rows = values.reshape(len(values), -1)
    bits = (rows + np.float32(0)).view(np.uint32) if rows.dtype == np.float32 else rows
    total = np.zeros(len(rows), np.uint64)
    for column in bits.T:
        total ^= column.astype(np.uint64)
        total *= np.uint64(0x9E3779B97F4A7C15)
        total ^= total >> np.uint64(32)
    return short(total * np.uint64(0xD6E8FEB86659FD93))


class Channel(ABC):
    """A channel is one kind of data on a mesh, with a value for each element of its domain."""

    domain = "POINT"

    def __init__(self, mesh: bpy.types.Mesh, name: str) -> None:
        self.mesh, self.name = mesh, name
        self.mark = f"{stored.WAS}{zlib.crc32(f'{self.domain} {name}'.encode()):08x}"

    @abstractmethod
    def read(self) -> AnyArray: ...

    @abstractmethod
    def copy(self, source: Int64s, target: Int64s) -> None: ...

    @cached_property
    def values(self) -> AnyArray:
        """Return the values as they were when first asked for."""
        values = self.read()
        return values.reshape(len(values), -1)

    @property
    def is_new(self) -> bool:
        return self.mark not in self.mesh.attributes

    @cached_property
    def edited(self) -> Mask:
        now = checksums(self.values)
        if not self.is_new:
            return now != bulk.read(self.mesh, self.mark)
        # It was made since, with one value everywhere: zero, or white for a colour.
        is_colour = self.values.shape[1] == 4 and self.values.dtype.kind == "f"
        return np.count_nonzero(self.values != is_colour, axis=1) > 0

    def differ(self, first: Int64s, second: Int64s) -> Mask:
        """Say for pairs of elements whether their values differ by more than rounding."""
        a, b = self.values[first], self.values[second]
        same = np.isclose(a, b, 1e-5, 1e-6, equal_nan=True) if a.dtype.kind == "f" else a == b
        return np.count_nonzero(~same, axis=1) > 0

    def remember(self) -> None:
        bulk.write(self.mesh, self.mark, checksums(self.read()), self.domain)


class Attribute(Channel):
    def __init__(self, mesh: bpy.types.Mesh, name: str) -> None:
        self.domain = mesh.attributes[name].domain
        super().__init__(mesh, name)

    def read(self) -> AnyArray:
        return bulk.read(self.mesh, self.name)

    def copy(self, source: Int64s, target: Int64s) -> None:
        values = self.read()
        values[target] = values[source]
        bulk.write(self.mesh, self.name, values)


class ShapeKeys(Channel):
    def read(self) -> AnyArray:
        return np.hstack(list(map(bulk.key_positions, self.mesh.shape_keys.key_blocks)))

    def copy(self, source: Int64s, target: Int64s) -> None:
        for key in self.mesh.shape_keys.key_blocks:
            points = bulk.key_positions(key)
            points[target] = points[source]
            key.data.foreach_set("co", points.ravel())


class Weights(Channel):
    def __init__(self, mesh: bpy.types.Mesh) -> None:
        super().__init__(mesh, ".weights")

    def read(self) -> AnyArray:
        """Return one number for each vertex, whatever the order of its groups; 0 without any."""
        vertices = self.mesh.vertices
        rows = ((k, g.group, g.weight) for k, v in enumerate(vertices) for g in v.groups)
        vertex, group, weight = np.fromiter(chain.from_iterable(rows), float).reshape(-1, 3).T
        total = np.zeros(len(vertices), np.uint64)
        entries = group.astype(np.int64) << 32 | (weight * 2**20).round().astype(np.int64)
        np.add.at(total, vertex.astype(np.int64), hash64(entries))
        return total

    def copy(self, source: Int64s, target: Int64s) -> None:
        with preserving(self.mesh), bmesh_of(self.mesh) as edited:
            layer = edited.verts.layers.deform.verify()
            vertices = edited.verts[:]
            for origin, destination in zip(source.tolist(), target.tolist(), strict=True):
                weights = vertices[origin][layer].items()
                own = vertices[destination][layer]
                own.clear()
                for group, weight in weights:
                    own[group] = weight


def channels_of(mesh: bpy.types.Mesh, weighted: bool) -> list[Channel]:
    """Positions come first. `weighted` says that it has vertex groups, which objects know."""
    names = [
        attribute.name
        for attribute in mesh.attributes
        if attribute.data_type in bulk.LAYOUTS
        and (attribute.name[0] != "." or attribute.name == _HIDDEN_BUT_THE_ARTISTS)
        and attribute.name not in ("position", "custom_normal")
    ]
    channels: list[Channel] = [Attribute(mesh, name) for name in ("position", *sorted(names))]
    if mesh.shape_keys:
        channels.append(ShapeKeys(mesh, ".shape keys"))
    return [*channels, Weights(mesh)] if weighted else channels


def quick_checksum(mesh: bpy.types.Mesh) -> int:
    """Return one checksum of the faces, the normals and all channels that Blender can list in bulk.

    That leaves out the weights.
    """
    arrays = {channel.mark: channel.read() for channel in channels_of(mesh, weighted=False)}
    for name in ".corner_vert", ".hide_poly", "custom_normal":
        if name in mesh.attributes:
            arrays[name] = bulk.read(mesh, name)
    if mesh.has_custom_normals and "custom_normal" not in arrays:  # as before Blender 4.4
        arrays["custom_normal"] = bulk.corner_normals(mesh)
    total = zlib.crc32(repr(bulk.element_counts(mesh)).encode())
    for name, values in arrays.items():
        if values.any():  # Blender adds and drops some attributes at will when they hold only zeros
            total = zlib.crc32(values.data, zlib.crc32(name.encode(), total))
    return total


def has_vertex_groups(mesh: bpy.types.Mesh) -> bool:
    return any(obj.data == mesh and obj.vertex_groups for obj in bpy.data.objects)
