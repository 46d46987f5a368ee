"""Rules that hold for all source code."""

import ast
import graphlib

from package import ROOT

SOURCES = {
    path.relative_to(ROOT): ast.parse(path.read_bytes())
    for folder in ("sorting", "formats", "pipeline", "operators", "cli", "ui")
    for path in (ROOT / folder).rglob("*.py")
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


def test_imports_run_one_way():
    """Within every folder, between its files and subfolders, each subfolder taken as a whole."""
    needs = {}
    for module, other in imports():
        depth = next(k for k, (a, b) in enumerate(zip(module, other, strict=False)) if a != b)
        needs.setdefault(module[: depth + 1], set()).add(other[: depth + 1])
    assert ("sorting",) in needs[("operators",)]
    graphlib.TopologicalSorter(needs).prepare()  # raises, and names the cycle


def test_sorting_never_imports_blender():
    imported = {
        name.partition(".")[0]
        for path, tree in SOURCES.items()
        for node in ast.walk(tree)
        if path.parts[0] == "sorting" and isinstance(node, ast.Import | ast.ImportFrom)
        for name in [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
    }
    assert "numpy" in imported
    assert not imported & {"bpy", "bmesh", "mathutils"}
