"""Load a second copy of the package that gets numpy 1's 32-bit default integers, as on Windows.

Every call and operator in its source is rewritten to pass through here, so array methods and
expressions such as `mask * 2` are narrowed as well as numpy's functions.
"""

import ast
import importlib.machinery
import importlib.util
import operator
import sys

import numpy as np

from package import ROOT

NAME = "narrow_transparency_sort"
# These widen booleans and small integers to the default integer.
ACCUMULATING = {"sum", "cumsum", "prod", "cumprod", "trace", "reduce", "reduceat", "accumulate"}
# These take their integer type from their arguments, and from the default if those are Python's.
MAKING = {
    "append", "arange", "array", "asarray", "column_stack", "concatenate", "diff", "full",
    "hstack", "permutation", "ravel", "repeat", "reshape", "sort", "stack", "tile", "unique",
    "vstack", "where", "maximum", "minimum", "clip",
}  # fmt: skip
COUNTS_AFTER_THE_FIRST = {"repeat", "tile", "reshape"}
OPERATORS = {
    ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.LShift: "lshift", ast.BitOr: "or_",
    ast.Pow: "pow", ast.MatMult: "matmul",
}  # fmt: skip


def is_wide(value):
    """Whether it makes a result 64 bits wide on any system."""
    if isinstance(value, list | tuple):
        return any(map(is_wide, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.itemsize == 8 or value.dtype == np.uint32
    return value is np.int64 or (type(value) is int and not -(2**31) <= value < 2**31)


def narrowed(result, sources):
    if getattr(result, "dtype", None) == np.int64 and not is_wide(sources):
        return result.astype(np.int32)
    return result


def call(function, /, *arguments, **named):
    name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
    from_numpy = type(owner).__module__.startswith("numpy") or getattr(np, name, 0) is function
    if not from_numpy:
        return function(*arguments, **named)
    arguments = [np.int32 if value is int else value for value in arguments]
    named = {key: np.int32 if value is int else value for key, value in named.items()}
    result = function(*arguments, **named)
    if name not in ACCUMULATING | MAKING:
        return result
    sources = [owner, *arguments]
    if name in COUNTS_AFTER_THE_FIRST:
        sources = sources[: 1 if isinstance(owner, np.ndarray) else 2]
    return narrowed(result, [*sources, *named.values()])


def operate(name, left, right):
    return narrowed(getattr(operator, name)(left, right), [left, right])


class _Rewriter(ast.NodeTransformer):
    def visit_Call(self, node):
        self.generic_visit(node)
        if not isinstance(node.func, ast.Attribute):
            return node
        return ast.Call(ast.Name("_call", ast.Load()), [node.func, *node.args], node.keywords)

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if type(node.op) not in OPERATORS:
            return node
        arguments = [ast.Constant(OPERATORS[type(node.op)]), node.left, node.right]
        return ast.Call(ast.Name("_operate", ast.Load()), arguments, [])


def run(source, names, path="<narrowed>"):
    tree = ast.fix_missing_locations(_Rewriter().visit(ast.parse(source)))
    names.update(_call=call, _operate=operate)
    exec(compile(tree, path, "exec"), names)
    return names


class _Loader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module):
        run(self.get_data(self.path), module.__dict__, self.path)


class _Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name.partition(".")[0] != NAME:
            return None
        place = ROOT.joinpath(*name.split(".")[1:])
        file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
        return importlib.util.spec_from_file_location(name, file, loader=_Loader(name, str(file)))


def module(name):
    """The narrowed copy of a module of the package, such as "sorting"."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    return importlib.import_module(f"{NAME}.{name}")
