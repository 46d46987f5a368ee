"""Check the parts of a glTF file's JSON that this package reads, so that it can trust them.

A rule is a type, a set of values, a list of one rule, a dictionary of rules, or a function. A key
that ends in "!" is required, and "*" stands for all keys.
"""

from collections.abc import Callable
from typing import Any

from ....sorting.work import SortError
from .. import vrm
from ..schema import (
    CLEARCOAT,
    COMPONENTS,
    DRACO,
    INSTANCING,
    MESHOPT,
    SPECULAR_GLOSSINESS,
    TEXTURE_TRANSFORM,
    TRANSMISSION,
    TRUNCATED,
    VARIANTS,
    VIEW_ORDERS,
    VOLUME,
    WIDTHS,
    Json,
    invalid,
    is_number,
)


def _index(kind: str) -> Callable[[Any, Json], bool]:
    return lambda value, root: _size(value, root) and value < _count(root.get(kind))


def _count(entries: Any) -> int:
    return len(entries) if isinstance(entries, list) else 0


def _size(value: Any, _root: Json) -> bool:
    return type(value) is int and 0 <= value < 2**53


def _numbers(count: int) -> Callable[[Any, Json], bool]:
    return lambda value, root: _count(value) == count and all(is_number(v, root) for v in value)


_ACCESSOR, _VIEW, _NODE = _index("accessors"), _index("bufferViews"), _index("nodes")
_TEXTURE = {
    "index!": _index("textures"),
    "texCoord": _size,
    "extensions": {
        TEXTURE_TRANSFORM: {
            "offset": _numbers(2),
            "scale": _numbers(2),
            "rotation": is_number,
            "texCoord": _size,
        }
    },
}
_SPAN = {"buffer!": _index("buffers"), "byteOffset": _size, "byteLength!": _size}
_PACKED = {
    **_SPAN,
    "byteStride!": _size,
    "count!": _size,
    "mode!": {"ATTRIBUTES", "TRIANGLES", "INDICES"},
    "filter": {"NONE", "OCTAHEDRAL", "QUATERNION", "EXPONENTIAL", "COLOR"},
}
_PRIMITIVE = {
    "attributes!": {"*": _ACCESSOR},
    "targets": [{"*": _ACCESSOR}],
    "indices": _ACCESSOR,
    "material": _index("materials"),
    "mode": set(range(7)),
    "extensions": {
        DRACO: {"bufferView!": _VIEW, "attributes!": {"*": _size}},
        VIEW_ORDERS: {
            "center!": _numbers(3),
            "directions!": [_numbers(3)],
            "indices!": [_ACCESSOR],
        },
        VARIANTS: {"mappings": [{"material!": _index("materials"), "variants": [_size]}]},
    },
}
_RULES = {
    "asset!": {"version": lambda value, _: str(value).partition(".")[0] == "2"},
    "extensionsUsed": [str],
    "extensionsRequired": [str],
    "buffers": [{"uri": str, "byteLength!": _size, "extensions": dict.fromkeys(MESHOPT, dict)}],
    "bufferViews": [{**_SPAN, "byteStride": _size, "extensions": dict.fromkeys(MESHOPT, _PACKED)}],
    "accessors": [
        {
            "bufferView": _VIEW,
            "byteOffset": _size,
            "componentType!": set(COMPONENTS),
            "type!": set(WIDTHS),
            "count!": _size,
            "normalized": bool,
            "sparse": {
                "count!": _size,
                "indices!": {
                    "bufferView!": _VIEW,
                    "byteOffset": _size,
                    "componentType!": {5121, 5123, 5125},
                },
                "values!": {"bufferView!": _VIEW, "byteOffset": _size},
            },
        }
    ],
    "meshes": [{"name": str, "primitives!": [_PRIMITIVE], "weights": [is_number]}],
    "nodes": [
        {
            "name": str,
            "mesh": _index("meshes"),
            "skin": _index("skins"),
            "camera": _index("cameras"),
            "children": [_NODE],
            "matrix": _numbers(16),
            "translation": _numbers(3),
            "rotation": _numbers(4),
            "scale": _numbers(3),
            "weights": [is_number],
            "extensions": {INSTANCING: {"attributes!": {"*": _ACCESSOR}}},
        }
    ],
    "scene": _index("scenes"),
    "scenes": [{"nodes": [_NODE]}],
    "skins": [
        {
            "joints!": lambda value, root: (
                bool(_count(value)) and all(_NODE(v, root) for v in value)
            ),
            "inverseBindMatrices": _ACCESSOR,
        }
    ],
    "cameras": [dict],
    "animations": [
        {
            "samplers": [{"input!": _ACCESSOR, "output!": _ACCESSOR, "interpolation": str}],
            "channels": [
                {
                    "sampler!": _size,
                    "target!": {
                        "node": _NODE,
                        "path": str,
                        "extensions": {"KHR_animation_pointer": {"pointer!": str}},
                    },
                }
            ],
        }
    ],
    "materials": [
        {
            "name": str,
            "alphaMode": str,
            "doubleSided": bool,
            **dict.fromkeys(("normalTexture", "occlusionTexture", "emissiveTexture"), _TEXTURE),
            "emissiveFactor": _numbers(3),
            "pbrMetallicRoughness": {
                "baseColorFactor": _numbers(4),
                **dict.fromkeys(("metallicFactor", "roughnessFactor"), is_number),
                **dict.fromkeys(("baseColorTexture", "metallicRoughnessTexture"), _TEXTURE),
            },
            "extensions": {
                SPECULAR_GLOSSINESS: {"diffuseFactor": _numbers(4), "diffuseTexture": _TEXTURE},
                CLEARCOAT: {"clearcoatNormalTexture": _TEXTURE},
                **dict.fromkeys((TRANSMISSION, VOLUME), dict),
                **vrm.MATERIAL_RULES,
            },
        }
    ],
    "textures": [
        {
            "source": _index("images"),
            "sampler": _index("samplers"),
            "extensions": {"*": {"source": _index("images")}},
        }
    ],
    "samplers": [{"wrapS": _size, "wrapT": _size}],
    "images": [{"uri": str, "bufferView": _VIEW}],
    "extensions": vrm.ROOT_RULES,
}


def check(root: Any) -> Json:
    if not isinstance(root, dict) or "asset" not in root:
        raise SortError(TRUNCATED)
    _check(root, _RULES, "", root)
    return root


def _check(value: Any, rule: Any, where: str, root: Json) -> None:
    if not _passes(value, rule, root):
        raise invalid(f"{where[1:]} cannot be {str(value)[:40]}")
    if isinstance(rule, list):
        for index, item in enumerate(value):
            _check(item, rule[0], f"{where}[{index}]", root)
    elif isinstance(rule, dict):
        for key, inner in rule.items():
            names = value if key == "*" else [key.removesuffix("!")]
            for name in names:
                if name in value:
                    _check(value[name], inner, f"{where}.{name}", root)
                elif key.endswith("!"):
                    raise invalid(f"{where[1:]} has no {name}")


def _passes(value: Any, rule: Any, root: Json) -> bool:
    """Check the value itself, but not what it contains."""
    if isinstance(rule, dict | list):
        return type(value) is type(rule)
    if isinstance(rule, set):
        return type(value) in (int, str) and value in rule
    return isinstance(value, rule) if isinstance(rule, type) else rule(value, root)
