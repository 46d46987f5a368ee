"""Rules that hold for all source code."""

import ast
import graphlib
import re
from itertools import pairwise

import pytest

from package import ROOT

# Each may import only from those after it.
LAYERS = ["ui", "cli", "operators", "pipeline", "formats", "picture", "sorting"]
# These files import nothing of ours, and any layer above sorting/ may import them.
LEAVES = ["engines", "host", "version"]
SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_bytes())
    for path in (
        *(path for folder in LAYERS for path in (ROOT / folder).rglob("*.py")),
        *(ROOT / f"{name}.py" for name in LEAVES),
    )
}
# How many arguments come before the type, in the functions that otherwise choose a width.
NEED_A_TYPE = {"arange": 3, "array": 1, "cumsum": 2, "cumprod": 2, "full": 2, "indices": 1}


def test_no_array_gets_the_default_integer():
    faults = []
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
                continue
            owner, name = ast.unparse(node.func.value), node.func.attr
            typed = any(keyword.arg == "dtype" for keyword in node.keywords)
            given = {ast.unparse(value) for value in (*node.args, *node.keywords)}
            if (owner == "np" and not typed and len(node.args) <= NEED_A_TYPE.get(name, -1)) or (
                (owner == "np" or name == "astype") and given & {"int", "dtype=int", "np.int_"}
            ):
                faults.append(f"{path}:{node.lineno}")
    assert faults == []


def imports():
    """Each module, and one that it imports, as tuples of names."""
    for path, tree in SOURCES.items():
        own = path.with_suffix("").parts
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*own[: -node.level], *(node.module.split(".") if node.module else ()))
                for alias in node.names if ROOT.joinpath(*base).is_dir() else ():
                    is_module = ROOT.joinpath(*base, f"{alias.name}.py").exists()
                    yield own, (*base, alias.name if is_module else "__init__")
                if not ROOT.joinpath(*base).is_dir():
                    yield own, base


def test_imports_run_down_the_layers():
    order = [*LAYERS[:-1], *LEAVES, LAYERS[-1]]
    between_layers = {(module[0], other[0]) for module, other in imports()}
    assert set(pairwise(LAYERS[1:])) <= between_layers
    assert [pair for pair in between_layers if order.index(pair[0]) > order.index(pair[1])] == []
    assert [pair for pair in between_layers if pair[0] in LEAVES] == []


def test_the_manual_lists_the_layers_in_that_order():
    manual = (ROOT / "docs" / "internals" / "architecture.md").read_text("utf-8")
    assert re.findall(r"(?m)^\| `(\w+)/` \|", manual) == LAYERS


def test_no_folder_has_a_cycle_of_imports():
    """Between its files and subfolders, each subfolder taken as a whole."""
    needs = {}
    for module, other in imports():
        depth = next(k for k, (a, b) in enumerate(zip(module, other, strict=False)) if a != b)
        needs.setdefault(module[: depth + 1], set()).add(other[: depth + 1])
    assert ("sorting", "measuring") in needs[("sorting", "planning")]
    graphlib.TopologicalSorter(needs).prepare()  # raises, and names the cycle


def files_that_name(*words):
    """In an import or as the start of a string. Docstrings and messages have spaces."""
    found = set()
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                names = [getattr(node, "module", None) or "", *(a.name for a in node.names)]
            else:
                names = [node.value] if isinstance(node, ast.Constant) else []
            if any(isinstance(n, str) and n.startswith(words) and " " not in n for n in names):
                found.add(path.as_posix())
    return found


def test_only_the_operators_and_the_interface_import_blender():
    users = {path.split("/")[0] for path in files_that_name("bpy", "bmesh", "mathutils")}
    assert users == {"ui", "operators", "host.py"}


@pytest.mark.parametrize(
    ("words", "files"),
    [
        (["subprocess", "multiprocessing"], {"pipeline/processes/child.py"}),
        (["VRM"], {"formats/gltf/vrm.py"}),
        ([".vrm", ".fbx", ".obj", ".gltf"], {"formats/registry.py"}),
    ],
)
def test_one_module_knows_each_of_these(words, files):
    assert files_that_name(*words) == files


def test_the_manual_names_only_source_that_exists():
    pages = [page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md")]
    named = {path for page in pages for path in re.findall(r"`(\w+/[\w/]*(?:\.py)?)`", page)}
    assert "picture/judge.py" in named
    assert [path for path in sorted(named) if not (ROOT / path).exists()] == []
