"""Levels, rooms and animations round one faulty ornament. Each fills in a `gltf_files.Builder`."""

import numpy as np

import shapes
from assets import COLOURS, unlit

UNLIT = {"extensions": {"KHR_materials_unlit": {}}}


def nested_boxes(scale=1.0, at=(0, 0, 0)):
    """Three boxes with the outer one first, which is wrong from every side."""
    return shapes.joined(*(shapes.moved(shapes.box(), at, scale * own) for own in (1, 0.7, 0.4)))


def ornament_primitive(file, shape=None, name="Ornament", **rest):
    file.uses("KHR_materials_unlit")
    shape = nested_boxes() if shape is None else shape
    colours = np.array(COLOURS)[np.arange(len(shape[0])) // 8 % 3, :3]
    material = file.material(name, **UNLIT, **rest)
    return file.primitive(shape, material, COLOR_0=file.accessor(colours))


def ornament(file, scale=1.0, name="Ornament", **place):
    return file.node(ornament_primitive(file, nested_boxes(scale)), name=name, **place)


def solid(file, shape, name="Walls", two_sided=True, **place):
    """It is black, as the backdrop of the engines' pictures is."""
    file.uses("KHR_materials_unlit")
    material = file.material(name, (0, 0, 0, 1), alphaMode="OPAQUE", doubleSided=two_sided, **UNLIT)
    return file.node(file.primitive(shape, material), name=name, **place)


def inward(shape):
    return shape[0], shape[1][:, ::-1]


def lake(file, at=(250, 0, -1)):
    return file.primitive(shapes.moved(shapes.sheets(), at, 200), unlit(file, 4))


def by_a_lake(file):
    ornament(file)
    file.node(lake(file), name="Lake")


def in_a_room(file, half_width=8.0, faces_inward=False):
    ornament(file)
    walls = shapes.moved(shapes.box(), scale=half_width)
    solid(file, inward(walls) if faces_inward else walls, two_sided=not faces_inward)


def animate(file, node, path, values, name="Play"):
    """The values are a second apart."""
    sampler = {
        "input": file.accessor(np.arange(len(values)), bounds=True),
        "output": file.accessor(values),
    }
    channel = {"sampler": 0, "target": {"node": node, "path": path}}
    file.add("animations", name=name, channels=[channel], samplers=[sampler])


def growing(file):
    """It is nothing at rest, and has its full size from the first second to the second."""
    node = ornament(file, scale=1.0, translation=[0, 0, 0])
    file.json["nodes"][node]["scale"] = [0, 0, 0]
    animate(file, node, "scale", [[0, 0, 0], [1, 1, 1], [1, 1, 1]], "Grow")


def nesting(file):
    """The boxes stand in a row at rest, and a morph target puts them into each other."""
    nested = nested_boxes()
    apart = nested[0] + np.repeat([[-2, 0, 0], [0, 0, 0], [1.4, 0, 0]], 8, axis=0)
    entry = ornament_primitive(file, (apart, nested[1]), doubleSided=False)
    entry["targets"] = [{"POSITION": file.accessor(nested[0] - apart, bounds=True)}]
    animate(file, file.node(entry, name="Ornament"), "weights", [0, 1, 1], "Nest")


def plain_shell(file, rings=60, at=(0, 0, 0)):
    """Layers of one unlit colour look the same in any order."""
    shape = shapes.shuffled(shapes.moved(shapes.shells(2, rings), at, 10))
    return file.primitive(shape, unlit(file, 3))


def on_a_shell(file, in_one_mesh=False):
    entries = plain_shell(file), ornament_primitive(file, nested_boxes(at=(0, 0, 14)))
    if in_one_mesh:
        file.node(*entries, name="Both")
    else:
        file.node(entries[0], name="Shell")
        file.node(entries[1], name="Ornament")
