"""The generated glTF files that the benchmark runs the command on."""

import sys
from pathlib import Path

import numpy as np

import shapes
from package import ROOT

sys.path.insert(0, str(ROOT / "tests" / "support"))

from gltf_files import Builder, outward  # noqa: E402

AUTO, FAST, VIEWS = "--auto", "--quality fast", "--view-orders"
# The options of each file's rows.
SUITES = {
    "speed": {
        "knot_100k": ["", FAST],
        "knot_1m": [""],
        "small_500_as_one": [""],
        "small_500": ["", FAST],
        "equal_500": [""],
        "boxes_5000": [""],
        "tufts_5000": [""],
        "knot_60k": [""],
        "local_morphs_200": [""],
        "whole_morphs_200": [""],
    },
    "scenes": {
        "textures_2": ["", AUTO],
        "textures_20": ["", AUTO],
        "plants_30": ["", AUTO],
        "plants_300": ["", AUTO],
        "small_50": [""],
        "small_500": [""],
    },
    "materials": {
        "glass_and_liquid": ["--draw-calls 1", ""],
        "hair_4_materials": ["--draw-calls 1", "", "--merge-materials"],
        "hair_3_objects": ["", "--join"],
    },
    "views": {"foliage": ["", VIEWS], "knot_100k": ["", VIEWS]},
}
# Each of these holds ten times as much as another file, and must not cost more than ten times.
TENFOLD = {"textures_20": "textures_2", "plants_300": "plants_30", "small_500": "small_50"}
# Their plants, the cards of each, their textures, and the texels along each of those.
_GARDENS = {
    "textures_2": (2, 60, 2, 4096),
    "textures_20": (20, 60, 20, 4096),
    "plants_30": (30, 20, 1, 256),
    "plants_300": (300, 20, 1, 256),
}
_MORPH_REACH = {"local_morphs_200": 1.0, "whole_morphs_200": 10.0}


def _small(number: int, seed: int) -> shapes.Shape:
    """About 200 triangles, at a place of their own."""
    kinds = shapes.cards(100, 0.2, seed=seed), shapes.hair(12, 4, seed), shapes.knot(200)
    shape = (*kinds, shapes.shells(2, 5))[seed % 4]
    stretch = np.random.default_rng(seed).uniform(0.7, 1.2, 3)
    return shapes.moved(shape, (number % 25 * 8, number // 25 * 8, 0), stretch, seed)


def _tiny(number: int, shape: shapes.Shape) -> shapes.Shape:
    stretch = np.random.default_rng(number).uniform(0.5, 1.2, 3)
    return shapes.moved(shape, (number % 70 * 4, number // 70 * 4, 0), stretch, number)


def _morph_targets(file: Builder, primitive: dict, reach: float) -> list[dict]:
    """Each target pushes the vertices within its reach of some point, as a facial shape does."""
    points = file.values[primitive["attributes"]["POSITION"]]
    random = np.random.default_rng(0)
    targets = []
    for centre in random.choice(points, 200):
        weight = (1 - np.linalg.norm(points - centre, axis=1, keepdims=True) / reach).clip(0)
        moves = weight**2 * random.normal(0, 0.15, 3)
        targets.append({"POSITION": file.accessor(moves, bounds=True)})
    return targets


def _nodes(name: str) -> list[list[shapes.Shape]]:
    """Each node's shapes, one for each material."""
    hair = [shapes.hair(60, seed=seed) for seed in range(4)]
    return {
        "knot_100k": lambda: [[shapes.knot(100_000)]],
        "knot_60k": lambda: [[shapes.knot(60_000)]],
        "local_morphs_200": lambda: [[shapes.knot(60_000)]],
        "whole_morphs_200": lambda: [[shapes.knot(60_000)]],
        "boxes_5000": lambda: [[_tiny(k, shapes.box())] for k in range(5_000)],
        "tufts_5000": lambda: [[_tiny(k, shapes.cards(6, 0.7, seed=k))] for k in range(5_000)],
        "knot_1m": lambda: [[shapes.knot(1_000_000)]],
        "small_50": lambda: [[_small(k, k)] for k in range(50)],
        "small_500": lambda: [[_small(k, k)] for k in range(500)],
        "small_500_as_one": lambda: [[shapes.joined(*(_small(k, k) for k in range(500)))]],
        "equal_500": lambda: [[_small(0, 0)]] * 500,
        "glass_and_liquid": lambda: [[shapes.glass(), shapes.liquid()]],
        "hair_4_materials": lambda: [hair],
        "hair_3_objects": lambda: [[shape] for shape in hair[:3]],
        "foliage": lambda: [[shapes.cards(10_000, 0.04, aspect=2)]],
    }[name]()


def _leaves(seed: int, size: int) -> np.ndarray:
    """Waves of colour, whose alpha has solid, soft and clear parts."""
    turns = np.random.default_rng(seed).uniform(4, 16, (2, 4))
    across, down = np.sin(np.linspace(0, 1, size)[:, None] * turns[:, None]).astype(np.float32)
    waves = across[None] * down[:, None] * np.float32([120, 120, 120, 700]) + np.float32(130)
    return waves.clip(0, 255).astype(np.uint8)


def _garden(path: Path, plants: int, cards: int, textures: int, size: int) -> Path:
    """Different plants of crossing cards, which stand close together."""
    file = Builder()
    materials = []
    for k in range(textures):
        leaves = {"baseColorTexture": file.texture(_leaves(k, size)), "metallicFactor": 0}
        materials.append(file.material(f"Leaves {k}", (1, 1, 1, 1), pbr=leaves))
    uv = file.accessor(np.tile([(0, 0), (1, 0), (0, 1), (1, 1)], (cards, 1)))
    for k in range(plants):
        plant = shapes.cards(cards, 0.55, seed=k)
        entry = file.primitive(plant, materials[k % textures], NORMAL=outward, TEXCOORD_0=uv)
        row, column = divmod(k, int(plants**0.5))
        file.node(entry, name=f"Plant {k}", translation=[3.3 * column, 0, 3.3 * row])
    return file.write(path)


def write_case(name: str, folder: Path) -> Path:
    if name in _GARDENS:
        return _garden(folder / f"{name}.glb", *_GARDENS[name])
    return write_nodes(_nodes(name), folder / f"{name}.glb")


def write_nodes(nodes: list[list[shapes.Shape]], path: Path) -> Path:
    name = path.stem
    file = Builder()
    materials = [file.material(f"Tint {k}", (k / 3, 0.5, 0, 0.5)) for k in range(4)]
    for number, parts in enumerate(nodes):
        data = {"NORMAL": outward, "TEXCOORD_0": lambda points: points[:, :2]}
        entries = [file.primitive(part, materials[k], **data) for k, part in enumerate(parts)]
        if name in _MORPH_REACH:
            entries[0]["targets"] = _morph_targets(file, entries[0], _MORPH_REACH[name])
        place = [number % 25 * 8, 0, number // 25 * 8] if name == "equal_500" else [0, 0, 0]
        file.node(*entries, name=f"Object {number}", translation=place)
    return file.write(path)
