"""What a function does with the attributes and variables that it names."""

import dis
import functools
import types
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

_GROWS = ("append", "extend", "add", "update", "write")
_ENDS_A_STATEMENT = ("STORE_", "POP_", "JUMP_", "RETURN_", "DELETE_", "YIELD_", "FOR_ITER")
_LOADS_A_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME")
_LOADS_A_LITERAL = ("LOAD_CONST", "LOAD_SMALL_INT")
_BOOKKEEPING = ("RESUME", "NOP", "COPY", "DUP_TOP", "PUSH_NULL", "EXTENDED_ARG", "MAKE_CELL")


@dataclass
class Uses:
    """Names, by what is done with them."""

    read: set[str] = field(default_factory=set)
    read_from: set[tuple[str | None, str]] = field(default_factory=set)
    """Attributes, each with the local variable that it is read from, if it is."""
    recorded: set[str] = field(default_factory=set)
    """Added to, as in `self.count += 1` or `log.append(x)`, which is not counted as reading."""
    assigned: set[str] = field(default_factory=set)
    """Attributes only."""
    literals: set[tuple[str, str | None]] = field(default_factory=set)
    """Each assigned attribute with what it is set to, if that is written out."""
    rebound: set[str] = field(default_factory=set)
    """Variables of an outer scope that are assigned."""
    globals: set[str] = field(default_factory=set)

    def kept(self) -> set[str]:
        """Written and read, so that one call may depend on an earlier one."""
        return (self.assigned | self.recorded | self.rebound) & self.read

    def is_constant(self, attribute: str) -> bool:
        values = {value for name, value in self.literals if name == attribute}
        return len(values) == 1 and None not in values

    def add(self, other: "Uses") -> None:
        for kind, names in vars(other).items():
            vars(self)[kind] |= names


def uses_of(functions: Iterable[types.FunctionType]) -> Uses:
    uses = Uses()
    for function in functions:
        uses.add(_uses(function.__code__))
    return uses


def methods(thing: Any, names: Iterable[str]) -> list[types.FunctionType]:
    """Those of its methods and properties that have these names, and those that they name."""
    found, pending, met = [], list(names), set()
    while pending:
        if (name := pending.pop()) not in met:
            met.add(name)
            for member in (vars(kind).get(name) for kind in type(thing).__mro__):
                function = getattr(member, "fget", member)
                if isinstance(function, types.FunctionType):
                    found.append(function)
                    pending += _uses(function.__code__).read
    return found


def episode_methods(layers: Iterable[Any]) -> list[types.FunctionType]:
    """The code that these simulators, environments or wrappers run in an episode."""
    return [one for layer in layers for one in methods(layer, ["reset", "step"])]


@functools.lru_cache(maxsize=4096)
def _uses(code: types.CodeType) -> Uses:
    uses = Uses()
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            uses.add(_uses(constant))
        elif isinstance(constant, str) and constant.isidentifier():
            # As in getattr(env, "height").
            uses.read.add(constant)
            uses.read_from.add((None, constant))
    # An inner function may assign this one's own variables.
    uses.rebound -= set(code.co_cellvars)
    for statement in _statements(code):
        uses.globals.update(step.argval for step in statement if step.opname in _LOADS_A_GLOBAL)
        target = _recorded_target(statement)
        uses.recorded.update(_names(step)[-1] for step in statement[:target])
        for place, step in list(enumerate(statement))[target:]:
            if step.opname == "STORE_ATTR":
                uses.assigned.add(step.argval)
                is_literal = len(statement) == 3 and statement[0].opname in _LOADS_A_LITERAL
                uses.literals.add((step.argval, repr(statement[0].argval) if is_literal else None))
            elif step.opname == "STORE_GLOBAL" or (
                step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            ):
                uses.rebound.add(step.argval)
            elif "LOAD_" in step.opname and "CONST" not in step.opname:
                uses.read.update(_names(step))
            if _loads_attribute(step):
                before = statement[place - 1]
                owner = _names(before)[-1] if place and "LOAD_FAST" in before.opname else None
                uses.read_from.add((owner, step.argval))
    return uses


def _statements(code: types.CodeType) -> Iterator[list[dis.Instruction]]:
    statement = []
    for step in dis.get_instructions(code):
        if not step.opname.startswith(_BOOKKEEPING):
            statement.append(step)
        if step.opname.startswith(_ENDS_A_STATEMENT):
            yield statement
            statement = []
    yield statement


def _recorded_target(statement: list[dis.Instruction]) -> int:
    """How many of its first instructions only fetch something to add to. If in doubt, none."""
    if not statement or not statement[0].opname.startswith(("LOAD_FAST", "LOAD_GL", "LOAD_DEREF")):
        return 0
    length = 1
    while length < len(statement) and _loads_attribute(statement[length]):
        length += 1
    adds = any(step.opname == "INPLACE_ADD" or step.argrepr == "+=" for step in statement)
    grows = length > 1 and statement[length - 1].argval in _GROWS
    return length if adds or (grows and statement[-1].opname == "POP_TOP") else 0


def _loads_attribute(step: dis.Instruction) -> bool:
    return step.opname in ("LOAD_ATTR", "LOAD_METHOD")


def _names(step: dis.Instruction) -> list[str]:
    """From Python 3.13, one instruction may load two variables."""
    return list(map(str, step.argval if isinstance(step.argval, tuple) else [step.argval]))
