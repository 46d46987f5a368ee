"""A toy character whose whole body is blended for the sake of its glasses, for the README."""

import numpy as np

import shapes
from gltf_files import Builder

SKIN, SHIRT, TROUSERS = (0.85, 0.52, 0.34, 1), (0.04, 0.3, 0.62, 1), (0.05, 0.06, 0.12, 1)
WHITE, BLACK, HAIR = (0.95, 0.95, 0.95, 1), (0.01, 0.01, 0.01, 1), (0.12, 0.04, 0.015, 1)
MOUTH, SHOE, LENS = (0.35, 0.02, 0.03, 1), (0.7, 0.08, 0.04, 1), (0.1, 0.6, 0.8, 0.3)
# Each part is an ellipsoid with a centre, radii and a colour. One off the middle is mirrored too.
PARTS = [
    ((0, 0, 0.75), (0.72, 0.66, 0.68), SKIN),
    ((0, 0.12, 0.95), (0.76, 0.68, 0.6), HAIR),
    ((0, 0, -0.42), (0.52, 0.4, 0.62), SHIRT),
    ((0.56, 0, -0.35), (0.16, 0.16, 0.42), SHIRT),
    ((0.62, -0.04, -0.78), (0.14, 0.14, 0.15), SKIN),
    ((0.22, 0, -1.05), (0.19, 0.19, 0.48), TROUSERS),
    ((0.23, -0.1, -1.48), (0.2, 0.3, 0.13), SHOE),
    ((0.71, 0, 0.7), (0.1, 0.07, 0.15), SKIN),
    ((0, -0.66, 0.66), (0.09, 0.09, 0.08), SKIN),
    ((0, -0.33, 0.45), (0.3, 0.29, 0.17), MOUTH),
    ((0.25, -0.43, 0.82), (0.22, 0.22, 0.22), WHITE),
    ((0.26, -0.62, 0.83), (0.07, 0.04, 0.08), BLACK),
    *(
        ((0.3 * np.sin(turn), -0.27 - 0.3 * np.cos(turn), 0.48), (0.045, 0.04, 0.06), WHITE)
        for turn in np.arange(0.14, 1.9, 0.28)
    ),
    ((0.26, -0.72, 0.83), (0.22, 0.015, 0.2), LENS),
]


def character(file: Builder) -> None:
    points, faces = shapes.ball(1, 16)
    parts = [
        ((side * x, y, z), radii, colour)
        for (x, y, z), radii, colour in PARTS
        for side in ((1, -1) if x else (1,))
    ]
    shape = shapes.joined(*(shapes.moved((points, faces), at, radii) for at, radii, _ in parts))
    normals = np.vstack([points / radii for _, radii, _ in parts])[:, [0, 2, 1]] * [1, 1, -1]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    colours = np.repeat([colour for _, _, colour in parts], len(points), axis=0)
    pbr = {"metallicFactor": 0, "roughnessFactor": 0.6}
    material = file.material("Character", (1, 1, 1, 1), pbr=pbr, doubleSided=False)
    data = {"NORMAL": file.accessor(normals), "COLOR_0": file.accessor(colours)}
    file.node(file.primitive(shape, material, **data), name="Character")
