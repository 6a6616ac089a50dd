"""Walks over everything that a simulator or a policy holds, or that its code names."""

import collections
import contextlib
import functools
import marshal
import numbers
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from .bytecode import uses_of
from .sources import OWN_PACKAGE, is_library, names_in

# The walk goes breadth first, and does not read a large table to its end.
MOST_OBJECTS = 20_000
LARGEST_CONTAINER = 1_000
SMALLEST_TABLE_BYTES = 512

SCALARS = (type(None), bool, int, float, str, bytes, numbers.Number)
CONTAINERS = (list, tuple, dict, collections.deque)


class Held(NamedTuple):
    path: str
    """How to get there from the root, for a person to read."""
    name: str
    """The last attribute or variable on the way."""
    value: Any
    by_user: bool
    """The user's own code or class holds it, and no library's."""


def walk(
    root: Any,
    path: str = "",
    without: Iterable[Any] = (),
    enters: Callable[[Held], bool] = lambda _: True,
) -> Iterator[Held]:
    """Each object once, in an order that is the same for a copy of the root in another process.

    It leaves out the objects in `without`, and the scalars that lie directly in a container.
    """
    seen = {id(thing): thing for thing in without}
    most = len(seen) + MOST_OBJECTS
    pending = collections.deque([Held(path, "", root, True)])
    while pending and len(seen) < most:
        held = pending.popleft()
        if isinstance(held.value, SCALARS):
            yield held
        elif id(held.value) not in seen:
            seen[id(held.value)] = held.value
            yield held
            # A proxy or a compiled object may fail at any question.
            with contextlib.suppress(Exception):
                pending.extend(_parts(held) if enters(held) else ())


def package_of(code: Any) -> str:
    """Of a class or a function. A compiled class may not say."""
    return str(getattr(code, "__module__", "builtins")).partition(".")[0]


def is_users(thing: Any) -> bool:
    """Whether the user wrote this function or class, or this object's class."""
    is_code = isinstance(thing, (type, types.FunctionType))
    return not is_library(getattr(thing if is_code else type(thing), "__module__", "builtins"))


def is_adapter(thing: Any) -> bool:
    """Whether its class is this package's own."""
    return package_of(type(thing)) == OWN_PACKAGE


def attributes(thing: Any) -> dict[str, Any]:
    """An object's own, read without running its code."""
    found = {}
    for kind in type(thing).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if type(slot) is types.MemberDescriptorType:
                with contextlib.suppress(AttributeError):
                    found[name] = slot.__get__(thing)
    with contextlib.suppress(AttributeError, TypeError):
        found.update(object.__getattribute__(thing, "__dict__"))
    return found


def as_table(container: Any) -> bytes | None:
    """A sizeable one that holds only numbers, text and arrays, which is quick to read as bytes."""
    try:
        # Later versions mark the objects that have several references.
        data = marshal.dumps(container, 2)
    except ValueError:
        return None
    return data if len(data) >= SMALLEST_TABLE_BYTES else None


def _parts(held: Held) -> list[Held]:
    thing, numpy = held.value, sys.modules.get("numpy")

    def unnamed(*parts: Any) -> list[Held]:
        return [held._replace(value=part) for part in parts if not isinstance(part, SCALARS)]

    def named(members: Iterable[tuple[str, Any]], path: str) -> list[Held]:
        by_user = is_users(thing) or (held.by_user and type(thing) is types.SimpleNamespace)
        return [Held(f"{path}.{name}", name, value, by_user) for name, value in members]

    if isinstance(thing, CONTAINERS):
        own = named(attributes(thing).items(), held.path) if is_users(thing) else []
        return _items(held) + own
    if isinstance(thing, functools.partial):
        return unnamed(thing.func, thing.args, thing.keywords)
    if isinstance(thing, types.FunctionType):
        return named(_captured(thing), thing.__qualname__)
    if isinstance(thing, (staticmethod, classmethod)):
        return unnamed(thing.__func__)
    if isinstance(thing, property):
        return unnamed(thing.fget)
    if isinstance(thing, types.MethodType):
        return unnamed(thing.__self__, thing.__func__)
    if isinstance(thing, (types.BuiltinMethodType, types.MethodWrapperType)):
        return unnamed(thing.__self__)
    if isinstance(thing, type):
        members = sorted(vars(thing).items(), key=lambda pair: pair[0]) if is_users(thing) else []
        return named(members, thing.__name__) + unnamed(*thing.__bases__)
    if numpy and isinstance(thing, numpy.random.Generator):
        return unnamed(thing.bit_generator)
    is_standard = package_of(type(thing)) in sys.stdlib_module_names
    if is_standard and not isinstance(thing, types.SimpleNamespace):
        return []
    return named(attributes(thing).items(), held.path) + unnamed(type(thing))


def _items(held: Held) -> list[Held]:
    if len(held.value) > LARGEST_CONTAINER or as_table(held.value):
        return []
    items = held.value.items() if isinstance(held.value, dict) else enumerate(held.value)
    return [
        held._replace(path=f"{held.path}[{key if isinstance(key, SCALARS) else at!r}]", value=item)
        for at, (key, item) in enumerate(items)
        if not isinstance(item, SCALARS)
    ]


def _captured(function: types.FunctionType) -> list[tuple[str, Any]]:
    code = function.__code__
    arguments = reversed(code.co_varnames[: code.co_argcount])
    parts = list(zip(arguments, reversed(function.__defaults__ or ()), strict=False))
    parts += [*(function.__kwdefaults__ or {}).items(), *vars(function).items()]
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            parts.append((name, cell.cell_contents))
    # An installed library's code leads everywhere, so the walk leaves it out.
    if not is_users(function):
        return parts
    names = list(dict.fromkeys(names_in(code)))
    used = uses_of([function]).globals & function.__globals__.keys()
    parts += [(name, function.__globals__[name]) for name in names if name in used]
    for module in [part for _, part in parts if isinstance(part, types.ModuleType)]:
        if not is_library(module.__name__):
            parts += [(name, vars(module)[name]) for name in names if name in vars(module)]
    return parts
