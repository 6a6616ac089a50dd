"""The values in the user's own modules, which other processes import afresh and do not get."""

import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

from ..introspection.bytecode import uses_of
from ..introspection.reachable import CONTAINERS, SCALARS, is_users, walk
from ..introspection.snapshots import digest, never_read
from ..introspection.sources import is_library
from ..sampling.findings import Findings, LateFinding

_CODE = (type, types.FunctionType, types.ModuleType, staticmethod, classmethod, property)


class OtherImport(LateFinding):
    def remedy(self, findings: Findings) -> bool:
        is_new = not findings.single
        findings.play_singly(str(self))
        return is_new


def imported_values(root: Any) -> dict[str, int]:
    """By name, a digest of each that the code of `root` reads."""
    reached = [held.value for held in walk(root)]
    own = [one for one in reached if isinstance(one, (type, types.FunctionType)) and is_users(one)]
    read = uses_of(one for one in own if isinstance(one, types.FunctionType)).read
    modules = {one.__name__ for one in reached if isinstance(one, types.ModuleType)}
    spaces = [
        *((name, sys.modules.get(name)) for name in modules | {one.__module__ for one in own}),
        *((f"{one.__module__}.{one.__qualname__}", one) for one in own if isinstance(one, type)),
    ]
    # What the main script and local scopes hold is sent by value.
    return {
        f"{where}.{name}": digest(list(_data(value, never_read(value))))
        for where, space in spaces
        if space and not where.startswith("__main__") and "<" not in where and not is_library(where)
        for name, value in vars(space).items()
        if name in read and not name.startswith("__") and not isinstance(value, _CODE)
    }


def _data(root: Any, unread: set[str]) -> Iterator[int]:
    for held in walk(root, enters=lambda one: not isinstance(one.value, _CODE)):
        value = held.value
        is_data = isinstance(value, (*SCALARS, *CONTAINERS, set)) or hasattr(type(value), "tolist")
        if is_data and held.name not in unread:
            yield digest(value)


def require_same(own: Mapping[str, int], callers: Mapping[str, int]) -> None:
    for name, value in own.items():
        if callers.get(name, value) != value:
            raise OtherImport(f"`{name}` has another value where its module is imported afresh")
