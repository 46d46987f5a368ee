"""Small assets with several materials and objects. Each fills in a `gltf_files.Builder`."""

import numpy as np

import shapes
from gltf_files import outward

COLOURS = [(1, 0, 0, 0.5), (0, 1, 0, 0.5), (0, 0, 1, 0.5), (1, 1, 0, 0.5), (0, 1, 1, 0.5)]


def unlit(file, number, **rest):
    file.uses("KHR_materials_unlit")
    return file.material(
        f"M{number}", COLOURS[number], extensions={"KHR_materials_unlit": {}}, **rest
    )


def shell(number, rings=5):
    radius = 1 - 0.25 * number
    return shapes.moved(shapes.ball(radius, rings), (0.5 * (1 - radius), 0, 0))


def nested(file):
    """Three materials, each inside the one before."""
    file.node(*(file.primitive(shell(k), unlit(file, k), NORMAL=outward) for k in range(3)))


def nested_among_others(file):
    nested(file)
    for number, place in (3, [0, 1.7, 0]), (4, [0, -1.7, 0]):
        entry = file.primitive(shapes.ball(0.35, 4), unlit(file, number))
        file.node(entry, name=f"Bubble {number}", translation=place)


def nested_objects(file):
    """The same, as three nodes with transforms of their own."""
    places = {}, {"scale": [-2, 2, 2]}, {"rotation": [0, 0.6, 0, 0.8], "translation": [0.1, 0, 0]}
    for k, place in enumerate(places):
        shape = shapes.moved(shell(k), scale=0.5 if "scale" in place else 1)
        file.node(file.primitive(shape, unlit(file, k), NORMAL=outward), name=f"Shell {k}", **place)


def textured(file):
    """Nested shells: two with textures of different sizes, and a plain one that is one-sided."""

    def uv(points):
        return outward(points)[:, :2] / 2 + 0.5

    entries = []
    for k, size in enumerate((8, 24)):
        rows, columns = np.mgrid[:size, :size] / size
        image = 255 * np.dstack([rows, columns, 1 - rows, 0.3 + 0.6 * columns])
        material = unlit(file, k + 3, pbr={"baseColorTexture": file.texture(image, wrapS=33071)})
        entries.append(file.primitive(shell(k), material, TEXCOORD_0=uv))
    file.node(*entries, file.primitive(shell(2), unlit(file, 2, doubleSided=False)))


def dressed_rig(file):
    """Two skinned shells and a rigid one that hangs from a bone. Each has a morph target."""
    file.node(name="Hip", children=[1])
    file.node(name="Head", root=False, children=[2])
    gem = file.primitive(shell(2), unlit(file, 2))
    gem["targets"] = [{"POSITION": file.accessor(0.02 * shell(2)[0], bounds=True)}]
    file.node(gem, name="Gem", root=False, translation=[0, 0.05, 0])
    file.json["meshes"][-1]["extras"] = {"targetNames": ["Smile"]}
    channels, samplers = [], []
    for k, (name, joints) in enumerate((("Smile", [0, 1]), ("Wave", [1, 0]))):
        points = shell(k)[0]
        first = np.tile([1, 0, 0, 0], (len(points), 1))
        entry = file.primitive(
            shell(k),
            unlit(file, k),
            JOINTS_0=file.accessor(first * (points[:, 2:] > 0), "u1"),
            WEIGHTS_0=file.accessor(first),
        )
        entry["targets"] = [{"POSITION": file.accessor(0.05 * points, bounds=True)}]
        binds = np.tile(np.eye(4).ravel(), (2, 1))
        binds[:, 12] = 0.02 * k
        skin = file.add("skins", joints=joints, inverseBindMatrices=file.accessor(binds))
        channels.append(
            {
                "sampler": k,
                "target": {"node": file.node(entry, name=name, skin=skin), "path": "weights"},
            }
        )
        samplers.append(
            {"input": file.accessor([0, k + 1], bounds=True), "output": file.accessor([0, 1])}
        )
        file.json["meshes"][-1]["extras"] = {"targetNames": [name]}
    channels.append({"sampler": 0, "target": {"node": 2, "path": "weights"}})
    file.add("animations", channels=channels, samplers=samplers)


def leaves(file, **attributes):
    """A crown of cards in pure colours, which no colour space changes."""
    file.uses("KHR_materials_unlit")
    shape = shapes.cards(70, 0.22)
    colours = np.array(COLOURS)[np.arange(len(shape[0])) // 4 % 5, :3]
    material = file.material("Leaf", extensions={"KHR_materials_unlit": {}})
    return file.primitive(shape, material, COLOR_0=file.accessor(colours), **attributes)


def tree(file):
    file.node(leaves(file), name="Tree")


TURNED = {"rotation": [0.5, 0.5, 0.5, 0.5], "translation": [0.2, 0.1, 0]}


def turned_tree(file):
    file.node(leaves(file), name="Tree", **TURNED)


def skinned_tree(file):
    """It looks like `turned_tree`, but the second of its joints has turned it."""
    second = np.tile([1, 0, 0, 0], (280, 1))
    entry = leaves(file, JOINTS_0=file.accessor(second, "u1"), WEIGHTS_0=file.accessor(second))
    entry["targets"] = [{"POSITION": file.accessor(0.1 * second[:, :3], bounds=True)}]
    file.node(name="Root", children=[1])
    file.node(name="Trunk", root=False, **TURNED)
    binds = file.accessor(np.tile(np.eye(4).ravel(), (2, 1)))
    file.node(entry, name="Tree", skin=file.add("skins", joints=[0, 1], inverseBindMatrices=binds))


def grove(file):
    """One mesh of two materials at two places: turned, and mirrored and squashed."""
    place = {"translation": [0, 0.95, 0], "scale": [0.7] * 3, "rotation": [0, 0.6, 0, 0.8]}
    globe = file.primitive(shapes.ball(1.35, 5), unlit(file, 2))
    file.node(globe, leaves(file), name="Upper", **place)
    file.node(name="Lower", mesh=0, translation=[0, -0.95, 0], scale=[-0.9, 0.6, 0.7])


def lopsided_among_others(file):
    """With one shell one-sided, the calls do not look the same when they are drawn in reverse."""
    nested_among_others(file)
    file.json["materials"][1]["doubleSided"] = False
