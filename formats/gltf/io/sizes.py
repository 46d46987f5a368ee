"""Count what a glTF document takes up, in the file and in an engine."""

from .document import Document
from .primitives import accessors_of

# three.js keeps each vertex of each morphed attribute as four floats.
_BYTES_A_MORPHED_VERTEX = 16
# This many vertices times targets are not worth saving. They take a quarter of a megabyte.
LITTLE_MORPH_DATA = 2**14


def data_bytes(document: Document) -> int:
    spans = (span for view in document.views for span in (view.plain, view.packed) if span)
    return sum(span.end - span.start for span in spans)


def morph_bytes(document: Document) -> int:
    """Primitives share their morph data only if they also have the same indices."""
    sizes = {}
    for primitive in document.primitives():
        named = accessors_of(primitive)
        counts = (document.json["accessors"][named[key]]["count"] for key in named if key[0])
        sizes[frozenset(named.items()), primitive.get("indices")] = sum(counts)
    return _BYTES_A_MORPHED_VERTEX * sum(sizes.values())
