"""Turns states into bytes and back. Equal states get equal bytes in every process.

The bytes are JSON, and decoding them runs no code of their choosing, which rules out pickle.
"""

import dataclasses
import enum
import functools
import json
import logging
import numbers
import sys
from collections import OrderedDict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

LONGEST_NAME = 1000

_classes: dict[str, type] = {}


def encode(state: Any) -> bytes:
    """The state's identity."""
    return _text(_tree(state)).encode()


def name_of(value: Any) -> str:
    """How a state or an action is shown and exported. It is empty if it would be very long."""
    tree = _tree(value)
    name = tree if isinstance(tree, str) else _show(tree)
    return name if len(name) <= LONGEST_NAME else ""


def decode(data: bytes) -> Any:
    """A state equal to the one encoded. Whole numbers, and truth values, come back as ints."""
    return _build(json.loads(data))


def is_frozen(state: Any) -> bool:
    """Whether the state itself is safe to use as a dictionary's key."""
    if isinstance(state, tuple):
        return all(map(is_frozen, state))
    if dataclasses.is_dataclass(state):
        options = vars(type(state)).get("__dataclass_params__")
        fields = dataclasses.fields(state)
        by_value = options is not None and options.frozen and options.eq
        return by_value and all(f.compare and is_frozen(getattr(state, f.name)) for f in fields)
    return state is None or isinstance(state, (numbers.Real, str, bytes, enum.Enum))


def _text(tree: Any) -> str:
    return json.dumps(tree, separators=(",", ":"))


def _tree(value: Any) -> Any:
    """A tuple becomes a list, and any other container an object with one key."""
    if isinstance(value, enum.Enum):
        return {"enum": [_class_name(value), _tree(value.value), value.name]}
    if value is None or isinstance(value, str):
        return value
    if type(value) is Fraction and value.denominator > 1 and value != float(value):
        return {"fraction": [value.numerator, value.denominator]}
    if isinstance(value, numbers.Real):
        return int(value) if value % 1 == 0 else float(value)  # type: ignore[call-overload]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return _record(value, list(value._fields))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [field.name for field in dataclasses.fields(value)]
        for name in getattr(value, "__dict__", {}).keys() - fields:
            _warn_of_attribute(type(value), name)
        return _record(value, fields)
    if isinstance(value, (tuple, list)):
        items = [_tree(item) for item in value]
        return items if isinstance(value, tuple) else {"list": items}
    if isinstance(value, (set, frozenset)):
        return {"set": sorted(map(_tree, value), key=_text)}
    if isinstance(value, OrderedDict):
        return {"ordered": list(map(_tree, value.items()))}
    if isinstance(value, dict):
        return {"dict": sorted(map(_tree, value.items()), key=_text)}
    if isinstance(value, (bytes, bytearray)):
        return {"bytes": value.hex()}
    if type(value).__module__ == "numpy" and value.dtype.kind in "biuf":
        if value.ndim == 0:
            return _tree(value.item())
        kind = {"b": "bool", "f": "float64"}.get(value.dtype.kind, "int64")
        return {"array": [kind, list(value.shape), _tree(tuple(value.ravel().tolist()))]}
    raise TypeError(
        f"a state cannot hold a {type(value).__qualname__}; use numbers, strings, tuples, "
        "dataclasses or numpy arrays"
    )


@functools.cache
def _warn_of_attribute(kind: type, name: str) -> None:
    is_cache = isinstance(getattr(kind, name, None), functools.cached_property)
    if not is_cache and not name.startswith("__"):
        logging.getLogger("oddsmith").warning(
            "%s.%s is no field, so states that differ only there count as one; "
            "if the future depends on it, declare it with a type",
            kind.__qualname__,
            name,
        )


def _record(value: Any, fields: list[str]) -> Any:
    return {"record": [_class_name(value), {f: _tree(getattr(value, f)) for f in fields}]}


def prefer_classes(classes: Iterable[type]) -> None:
    """Decoding takes these before others of their names, such as those of a cell's earlier runs."""
    _classes.update({kind.__qualname__: kind for kind in classes if _can_be_state(kind)})


def _can_be_state(kind: type) -> bool:
    return dataclasses.is_dataclass(kind) or issubclass(kind, (tuple, enum.Enum))


def _class_name(value: Any) -> str:
    # Without the module, which is `__main__` in one process and the file's name in another.
    _classes[type(value).__qualname__] = type(value)
    return type(value).__qualname__


def _find_class(name: str) -> Any:
    """Another worker may have described the state, so this one may not have met its class."""
    if name not in _classes:
        pending: list[type] = [object]
        found = set()
        while pending:
            candidate = pending.pop()
            pending.extend(type.__subclasses__(candidate))
            if _can_be_state(candidate) and candidate.__qualname__ == name:
                found.add(candidate)
        found = {
            one for one in found if one.__module__.partition(".")[0] not in sys.stdlib_module_names
        }
        own = {one for one in found if one.__module__ == "__main__"} or found
        if len(own) != 1:
            raise TypeError(f"{len(own)} classes are named {name}; give the state's its own name")
        _classes[name] = own.pop()
    return _classes[name]


def _build(tree: Any) -> Any:
    match tree:
        case list():
            return tuple(map(_build, tree))
        case {"list": items}:
            return list(_build(items))
        case {"set": items}:
            return frozenset(_build(items))
        case {"dict": items}:
            return dict(_build(items))
        case {"ordered": items}:
            return OrderedDict(_build(items))
        case {"fraction": [numerator, denominator]}:
            return Fraction(numerator, denominator)
        case {"bytes": digits}:
            return bytes.fromhex(digits)
        case {"array": [kind, shape, items]}:
            import numpy

            return numpy.array(items, dtype=kind).reshape(shape)
        case {"enum": [name, value, _]}:
            return _find_class(name)._value2member_map_[_build(value)]
        case {"record": [name, fields]}:
            kind = _find_class(name)
            if issubclass(kind, tuple):
                return tuple.__new__(kind, map(_build, fields.values()))
            record = object.__new__(kind)
            for field in dataclasses.fields(kind):
                object.__setattr__(record, field.name, _build(fields[field.name]))
            return record
    return tree


def _show(tree: Any) -> str:
    match tree:
        case list():
            return f"({', '.join(map(_show, tree))})"
        case {"list": items} | {"array": [_, _, items]}:
            return f"[{', '.join(map(_show, items))}]"
        case {"set": items} | {"dict": items} | {"ordered": items}:
            return f"{{{', '.join(map(_show, items))}}}"
        case {"fraction": [numerator, denominator]}:
            return repr(numerator / denominator)
        case {"bytes": digits}:
            return f"0x{digits}"
        case {"enum": [_, _, member]}:
            return str(member)
        case {"record": [name, fields]}:
            return f"{name}({', '.join(f'{key}={_show(item)}' for key, item in fields.items())})"
    return repr(str(tree) if isinstance(tree, str) else tree)
