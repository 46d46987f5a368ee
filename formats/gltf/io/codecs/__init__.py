"""The codecs that this Python has: from pip's packages, or from Blender."""

from .....host import has_blender, is_installed
from ....images import ImageStore
from . import draco, meshopt
from .interface import Codecs, Draco


def available(images: ImageStore | None = None) -> Codecs:
    return Codecs(
        images=images or ImageStore(),
        draco=_draco(),
        meshopt=meshopt.Package() if is_installed("meshoptimizer") else None,
    )


def _draco() -> Draco | None:
    if is_installed("DracoPy"):
        return draco.Package()
    return draco.InBlender() if has_blender() else None
