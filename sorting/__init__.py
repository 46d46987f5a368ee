"""Order faces for alpha blending. Needs numpy only; never imports bpy.

The names below are public. The modules behind them are not.
"""

from .api import BspTree, SortedMesh, measure, sort_faces
from .measuring.figures import Figures
from .measuring.views import ABOVE, ALL_ROUND, Cone, Eye
from .work import SortError

__all__ = [
    "ABOVE",
    "ALL_ROUND",
    "BspTree",
    "Cone",
    "Eye",
    "Figures",
    "SortError",
    "SortedMesh",
    "measure",
    "sort_faces",
]
