"""Hashes what a worker serves, so that workers with different systems never share a job.

Stored jobs know their workers by these hashes. So the text that is hashed for a simulator in one
file, and for a plain positional argument, must stay as it is.
"""

import argparse
import collections
import contextlib
import functools
import hashlib
import inspect
import re
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..introspection.sources import is_library, names_in, own_files
from ..policy.batched import Batched, as_policy
from ..policy.strategy import Strategy

# Python's stack is limited, and parameters do not lie deeper than this.
DEEPEST = 40

_SCALARS = (type(None), bool, int, float, str, bytes)
_NAMESPACES = (argparse.Namespace, types.SimpleNamespace)
_BOOKKEEPING = ("__dict__", "__weakref__", "__firstlineno__", "__slotnames__")
# Stored jobs know these classes by these hashes, so their source may change.
_OWN_KINDS: dict[type, str] = {
    Batched: "fedf56e5dd521452c1747ddd85f07699",
    Strategy: "a2c7db7f6a8505c90afe224cdc9b8339",
}


def fingerprint_of(parts: list[Any]) -> str:
    """It covers the command line too."""
    describe = _Describer()
    texts = [part if isinstance(part, str) else describe.code(part) for part in parts]
    texts += [*sys.argv[1:], *describe.imported_files()]
    return _digest("\0".join(texts).encode(errors="replace"))


def parts_of(policies: Mapping[str, Any] | None) -> list[Any]:
    parts: list[Any] = []
    for name, given in (policies or {}).items():
        policy = as_policy(given)
        # Samples that were taken without masks are of another policy.
        is_masked = isinstance(policy, Batched) and policy.takes_masks()
        parts += [name, policy, *["masked"] * is_masked]
    return parts


class _Describer:
    """Its text is the same in every process, so it has no address and no set's order."""

    def __init__(self) -> None:
        self._met: dict[int, tuple[int, Any]] = {}
        self._kinds = dict(_OWN_KINDS)
        self._read: set[str] = set()
        self._mentioned: set[str] = set()

    def imported_files(self) -> list[str]:
        """A hash of each file of the user's that the code so far rests on, besides its own."""
        files = own_files(self._read | self._mentioned)
        return sorted(_digest(data) for name, data in files.items() if name not in self._read)

    def code(self, code: Any, depth: int = 0) -> str:
        if code is None:
            return "NoneType"
        if isinstance(code, functools.partial):
            given = [self.value(one, depth) for one in (*code.args, *code.keywords.values())]
            # Stored jobs know a Gymnasium id, which is served with this keyword, without its name.
            names = [name for name in code.keywords if name != "max_episode_steps"]
            return f"{self.code(code.func, depth)}[{', '.join(given)}]{','.join(names)}"
        if inspect.ismethod(code):
            return self.code(code.__func__, depth) + self.value(code.__self__, depth)
        if not _is_code(code):
            return self.value(code, depth)
        if id(code) in self._met and depth:
            return f"#{self._met[id(code)][0]}"
        self._met.setdefault(id(code), (len(self._met), code))
        given = [self.value(one, depth + 1) for one in _parameters(code)]
        return ", ".join([self._source(code, depth), *given])

    def _source(self, code: Any, depth: int) -> str:
        name, module = str(code.__qualname__), str(code.__module__)
        with contextlib.suppress(TypeError, OSError):
            text = Path(inspect.getfile(code)).read_text(errors="replace")
            self._read.add(module)
            return text + name
        if is_library(module):
            return name
        # It has no file, as in a notebook.
        if inspect.isclass(code):
            own = [pair for pair in vars(code).items() if pair[0] not in _BOOKKEEPING]
            return name + self.value([code.__bases__, own], depth + 1)
        scope = code.__globals__
        used = [scope[word] for word in names_in(code.__code__) if word in scope]
        return name + self.value([code.__code__, code.__defaults__, used], depth + 1)

    def value(self, value: Any, depth: int) -> str:
        if _is_plain(value, set()):
            return repr(value)
        if depth > DEEPEST:
            return "..."
        if isinstance(value, (set, frozenset)):
            return repr(sorted(_Describer().value(one, depth + 1) for one in value))
        if isinstance(value, types.ModuleType):
            self._mentioned.add(value.__name__)
            return value.__name__
        if _is_code(value) or isinstance(value, functools.partial):
            return self.code(value, depth + 1)
        if id(value) in self._met:
            return f"#{self._met[id(value)][0]}"
        self._met[id(value)] = (len(self._met), value)
        kind, members = type(value), _members(value)
        if kind not in self._kinds:
            self._kinds[kind] = _digest(self._source(kind, depth).encode(errors="replace"))
        if members is None:
            return self._kinds[kind] + _leaf(value)
        return f"{self._kinds[kind]}({', '.join(self.value(one, depth + 1) for one in members)})"


def _is_code(value: Any) -> bool:
    return inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value)


def _parameters(code: Any) -> list[Any]:
    """What a function, or a class's methods, took from the function that they were made in."""
    members = vars(code).values() if inspect.isclass(code) else [code]
    found = []
    for function in filter(inspect.isfunction, members):
        if function.__code__.co_flags & inspect.CO_NESTED:
            found += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
            for name, cell in zip(
                function.__code__.co_freevars, function.__closure__ or (), strict=True
            ):
                with contextlib.suppress(ValueError):
                    found += [] if name == "__class__" else [cell.cell_contents]
    return found


def _is_plain(value: Any, within: set[int]) -> bool:
    """Whether `repr` says all about it."""
    if type(value) in (list, tuple, dict) and id(value) not in within and len(within) < DEEPEST:
        items, within = value.items() if type(value) is dict else value, within | {id(value)}
        return all(_is_plain(item, within) for item in items)
    return type(value) in _SCALARS


def _members(value: Any) -> list[Any] | None:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, (staticmethod, classmethod, property)):
        return [getattr(value, "fget", None) or getattr(value, "__func__", None)]
    if isinstance(value, (list, tuple, collections.deque)):
        return list(value)
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        return [value.tolist()] if str(value.dtype) == "object" else None
    # A torch module, or a Stable-Baselines3 model, whose other members tell of its training.
    for network in (value, getattr(value, "policy", value)):
        if hasattr(network, "state_dict") and hasattr(network, "parameters"):
            return [network.state_dict()]
    is_standard = type(value).__module__.partition(".")[0] in sys.stdlib_module_names
    if is_standard and not isinstance(value, _NAMESPACES):
        return None
    slots = (slot for kind in type(value).__mro__ for slot in vars(kind).values())
    names = [slot.__name__ for slot in slots if inspect.ismemberdescriptor(slot)]
    members = {name: getattr(value, name, None) for name in names} | getattr(value, "__dict__", {})
    return list(members.items()) or None


def _leaf(value: Any) -> str:
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        # The `repr` of a large array leaves out its middle.
        array = value.detach().cpu().double().numpy() if hasattr(value, "detach") else value
        return f"{array.dtype}{array.shape}{_digest(array.tobytes())}"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
