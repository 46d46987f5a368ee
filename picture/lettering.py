"""Write captions in a small font of our own, since Blender's Python has no library for that."""

import numpy as np

from ..sorting.arrays import Mask, int_range

WIDTH, HEIGHT = 5, 7
# Each glyph's rows from the top, as two hexadecimal digits whose five lowest bits are its dots.
_GLYPHS = {
    "A": "0e11111f111111", "B": "1e11111e11111e", "C": "0f10101010100f", "D": "1e11111111111e",
    "E": "1f10101e10101f", "F": "1f10101e101010", "G": "0f10101311110f", "H": "1111111f111111",
    "I": "0e04040404040e", "J": "0101010101110e", "K": "11121418141211", "L": "1010101010101f",
    "M": "111b1515111111", "N": "11191915131311", "O": "0e11111111110e", "P": "1e11111e101010",
    "Q": "0e11111115120d", "R": "1e11111e121111", "S": "0f10100e01011e", "T": "1f040404040404",
    "U": "1111111111110e", "V": "111111110a0a04", "W": "11111115151b11", "X": "11110a040a1111",
    "Y": "11110a04040404", "Z": "1f01020408101f", "0": "0e11111511110e", "1": "040c040404040e",
    "2": "0e11010608101f", "3": "1e01010e01011e", "4": "1212121f020202", "5": "1f10101e01011e",
    "6": "0e10101e11110e", "7": "1f010202040404", "8": "0e11110e11110e", "9": "0e11110f01010e",
    ".": "00000000000004", ",": "00000000000408", ":": "00000400000400", "%": "19190204081313",
    "-": "0000000e000000",
}  # fmt: skip


def lettered(text: str, scale: int) -> Mask:
    """Return the (rows, columns) dots of one line in capitals. Unknown letters are spaces."""
    glyphs = [bytes.fromhex(_GLYPHS.get(letter, "00" * HEIGHT)) for letter in text.upper()]
    rows = np.array(list(map(list, glyphs)), np.int64).T[..., None] << 1  # a gap follows each
    dots = (rows >> int_range(WIDTH, -1, -1) & 1).astype(bool).reshape(HEIGHT, -1)
    return dots.repeat(scale, axis=0).repeat(scale, axis=1)
