"""Keep meshopt's filter on values that were copied from a filtered view.

Decoders round the octahedral filter differently. Storing the very same rows again gives each of
them the values that it got before, and compresses better too.
"""

import numpy as np

from ....sorting.arrays import AnyArray
from .document import Document


def refiltered(document: Document, source: int, values: AnyArray) -> tuple[str, bytes] | None:
    """Return the filter and the rows that decode to these values, if the view `source` has them
    all.
    """
    packing = document.packing(source)
    name = packing.get("filter", "NONE")
    size = values[0].nbytes
    if name == "NONE" or not document.codecs.meshopt or packing["byteStride"] != size + -size % 4:
        return None
    stride = packing["byteStride"]
    stored = np.frombuffer(document.still_filtered(source), np.uint8).reshape(-1, stride)
    if name == "OCTAHEDRAL" and stride in (4, 8):
        stored = np.vstack([stored, _opposite(stored.view(f"<i{stride // 4}")).view(np.uint8)])
    decoded = np.frombuffer(document.meshopt.unfilter(stored.tobytes(), name, stride), np.uint8)
    known, wanted = (
        np.ascontiguousarray(rows[:, :size]).view(f"S{size}")[:, 0]
        for rows in (decoded.reshape(-1, stride), values.view(np.uint8))
    )
    order = np.argsort(known, kind="stable")
    row = order.take(np.searchsorted(known[order], wanted), mode="clip")
    return (name, stored[row].tobytes()) if (known[row] == wanted).all() else None


def _opposite(rows: AnyArray) -> AnyArray:
    """Negate directions in the octahedral encoding.

    Rows are a point (x, y) on the unfolded octahedron, its radius, and a tangent's sign.
    """
    x, y, radius, sign = rows.astype(np.int64).T
    opposite = [
        np.where(own >= 0, abs(other) - radius, radius - abs(other))
        for own, other in ((x, y), (y, x))
    ]
    return np.column_stack([*opposite, radius, -sign]).astype(rows.dtype)
