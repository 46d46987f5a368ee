"""The image and mesh codecs that this Python has: from pip's packages, or from Blender."""

import importlib.util
import sys

from ... import images
from . import draco, meshopt
from .interface import Codecs, Draco


def available() -> Codecs:
    return Codecs(
        image=images.with_pillow if _installed("PIL") else images.with_blender,
        draco=_draco(),
        meshopt=meshopt.Package() if _installed("meshoptimizer") else None,
    )


def _draco() -> Draco | None:
    if _installed("DracoPy"):
        return draco.Package()
    return draco.InBlender() if "bpy" in sys.modules or _installed("bpy") else None


def _installed(name: str) -> bool:
    return importlib.util.find_spec(name) is not None
