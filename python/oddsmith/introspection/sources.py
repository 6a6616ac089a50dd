"""Tells the user's own code from installed libraries, and finds the files that it is made of."""

import ast
import contextlib
import importlib.util
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path

OWN_PACKAGE = __name__.partition(".")[0]


def is_library(module: str | None) -> bool:
    if module in (None, "__main__"):
        return False
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(str(module)), "__file__", None) or ""
    return package in sys.stdlib_module_names or package == OWN_PACKAGE or "-packages/" in file


def names_in(code: types.CodeType) -> Iterator[str]:
    """The globals and attributes that it mentions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from names_in(constant)


def own_files(modules: Iterable[str]) -> dict[str, bytes]:
    """By module, the user's files among these and the loaded ones that they import, however far."""
    found: dict[str, bytes] = {}
    pending = list(modules)
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if name in found or not file or is_library(name):
            continue
        # A compiled extension has no imports to read.
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            found[name] = Path(file).read_bytes()
            pending += _imports(ast.parse(found[name]), sys.modules[name].__package__)
    return found


def _imports(tree: ast.AST, package: str | None) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from (alias.name, alias.name.partition(".")[0])
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
