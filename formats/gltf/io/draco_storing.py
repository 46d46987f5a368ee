"""Store a primitive with Draco, in the same order and with exactly the same values."""

import numpy as np

from ....sorting.arrays import AnyArray, Int64s, distinct, int_range
from ..schema import DRACO, DRACO_QUANTIZED, Json
from . import accessors
from .codecs.interface import Draco
from .document import Document
from .primitives import Geometry, Key

FEWEST_BITS, MOST_BITS, SAMPLE = 6, 20, 256


def store(document: Document, primitive: Json, geometry: Geometry) -> None:
    """Fill in the primitive's Draco extension. It holds the attributes that it held before."""
    codec = document.codecs.draco
    packing = primitive["extensions"][DRACO]
    assert codec
    values = {name: geometry.streams[0, name].values for name in packing["attributes"]}
    bits = _bits_that_lose_nothing(codec, values)
    while True:
        data, numbers, changed = _round_trip(codec, geometry.triangles, values, bits)
        if not changed or not bits:
            break
        # If only others have changed, it is not known which of the quantized ones is at fault.
        lossy = (changed & bits.keys()) or bits.keys()
        bits = {name: count for name, count in bits.items() if name not in lossy}
    packing.update(bufferView=document.add_view(data), attributes=numbers)


def storable(stream: accessors.Stream) -> accessors.Stream:
    """Convert signed integers to floats, as the encoders do not take them."""
    return stream.as_floats() if stream.values.dtype.kind == "i" else stream


def extremes(values: AnyArray) -> Int64s:
    """Return the rows that fix the range, and with it the grid that Draco rounds to."""
    return distinct(np.append(values.argmin(axis=0), values.argmax(axis=0)))


def grid_rows(streams: dict[Key, accessors.Stream]) -> Int64s:
    """Return the vertices that a part of these streams must keep, to lie on the same grids."""
    quantized = [streams[0, name].values for name in DRACO_QUANTIZED if (0, name) in streams]
    return distinct(np.concatenate(list(map(extremes, quantized))))


def _bits_that_lose_nothing(codec: Draco, values: dict[str, AnyArray]) -> dict[str, int]:
    """Find the grid that values from Draco lie on, so that it can be used again."""
    open_names = {
        name for name in DRACO_QUANTIZED if name in values and values[name].dtype.kind == "f"
    }
    open_names -= {name for name in open_names if not np.isfinite(values[name]).all()}
    count = len(values["POSITION"])
    rows = [int_range(0, count, -(-count // SAMPLE)), *(extremes(values[n]) for n in open_names)]
    sample = {
        name: values[name][np.concatenate(rows)] for name in ("POSITION", *sorted(open_names))
    }
    fan = int_range(len(sample["POSITION"]))[:, None] + int_range(3)
    found: dict[str, int] = {}
    for bits in range(FEWEST_BITS, MOST_BITS + 1):
        if open_names:
            tried = dict.fromkeys(open_names, bits)
            changed = _round_trip(codec, fan % len(fan), sample, tried)[2]
            found |= dict.fromkeys(open_names - changed, bits)
            open_names &= changed
    return found


def _round_trip(
    codec: Draco, triangles: Int64s, values: dict[str, AnyArray], bits: dict[str, int]
) -> tuple[bytes, dict[str, int], set[str]]:
    """Return the data, the attributes' ids, and the attributes that come back changed."""
    data, numbers = codec.encode(triangles, values, bits)
    wanted = {name: (numbers[name], v.dtype, v.shape[1]) for name, v in values.items()}
    decoded = codec.decode(data, wanted)[1]
    return data, numbers, {n for n in values if not np.array_equal(values[n], decoded[n])}
