"""Remove the data that patches have replaced.

An extension that is unknown here may hold the index of any accessor or buffer view. So entries
that stay keep their indices, new ones fill the freed places, and only what a patch itself has
stopped using is removed.
"""

from .. import vrm
from ..extensions.known import is_understood
from ..io.accessors import blocks
from ..io.document import Document
from .renumbering import Layout, rearrange, remove_unused, used
from .trimming import trim_views


class Pruner:
    """A pruner is made before the patches, and notes which data is in use at that time."""

    def __init__(self, document: Document) -> None:
        self._document = document
        kinds = "accessors", "bufferViews"
        self._first_new = {kind: len(document.all(kind)) for kind in kinds}
        self._used_before = {kind: used(document, kind) for kind in kinds}

    def prune(self) -> None:
        """Remove the accessors and buffer views that the patches have left unused."""
        document = self._document
        dropped = self._dropped("accessors")
        partly_unused = {
            block.holder["bufferView"]
            for index in dropped
            for block in blocks(document.json["accessors"][index])
        }
        rearrange(document, "accessors", self._layout("accessors", dropped, document.successors))
        document.successors.clear()
        trim_views(document, partly_unused)
        layout = self._layout("bufferViews", self._dropped("bufferViews"), {})
        rearrange(document, "bufferViews", layout)

    def _dropped(self, kind: str) -> set[int]:
        new = range(self._first_new[kind], len(self._document.all(kind)))
        return self._used_before[kind].union(new) - used(self._document, kind)

    def _layout(self, kind: str, dropped: set[int], successors: dict[int, int]) -> Layout:
        """Give each new entry the place of the one that it replaces, or else any free place."""
        first_new = self._first_new[kind]
        count = len(self._document.all(kind))
        layout = [None if index in dropped else index for index in range(first_new)]
        unplaced = []
        for index in sorted(set(range(first_new, count)) - dropped):
            if (place := successors.get(index, count)) < first_new and layout[place] is None:
                layout[place] = index
            else:
                unplaced.append(index)
        layout += unplaced
        if None not in layout:
            return layout
        movable = used(self._document, kind) if is_understood(self._document) else set(unplaced)
        for gap in [place for place, index in enumerate(layout) if index is None]:
            while layout and layout[-1] is None:
                layout.pop()
            if gap < len(layout) and layout[-1] in movable:
                layout[gap] = layout.pop()
        return layout


def prune_materials(document: Document, replaced: set[int]) -> None:
    """Remove the replaced materials that nothing uses, with their own textures and images."""
    if not is_understood(document):
        return
    textures, images = used(document, "textures"), used(document, "images")
    remove_unused(document, "materials", replaced)
    if not vrm.is_avatar(document.json):  # that names textures and images in many more places
        remove_unused(document, "textures", textures)
        remove_unused(document, "images", images)
