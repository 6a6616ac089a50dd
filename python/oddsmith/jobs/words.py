"""Results for people to read, as the command words them."""

import math
import re
from decimal import Decimal

from ..rounding import bounds, number
from ..v1.jobs_pb2 import JobSpec
from .update import Update

LONGEST_PROPERTY = 200
_FLAG = re.compile(
    r"(?<!\S)--([a-z-]+)(?: (resets?|restore|grey|black|opaque|LEAST,MOST|(?<=bits )\d+)\b)?"
)


def with_keywords(message: str) -> str:
    """The daemon's messages name flags, which a call takes as keywords."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2]
        if name != "timeout" and name not in JobSpec.DESCRIPTOR.fields_by_name:
            return flag[0]
        if value is None:
            return name
        if value.isdigit():
            return f"{name}={value}"
        return f"{name}=(least, most)" if "," in value else f'{name}="{value}"'

    return _FLAG.sub(keyword, message)


def has_threshold(property: str) -> bool:
    """Whether it asks for a verdict, and not for a value."""
    return "?" not in re.sub(r'"(\\.|[^"\\])*"|//.*', "", property)


def sentence(property: str, update: Update) -> str:
    lower, upper = bounds(update.lower, update.upper)
    span = f"between {lower} and {upper}"
    if update.lower == update.upper:
        span = f"exactly {number(Decimal(repr(update.lower))) if 'inf' not in lower else lower}"
    if update.verdict is not None:
        claim = f"{'holds' if update.verdict else 'does not hold'}: the value is {span}"
    else:
        claim = (
            f"is {span}" if not has_threshold(property) else f"is undecided: the value is {span}"
        )
    shown = " ".join(property.strip()[:LONGEST_PROPERTY].splitlines())
    return f"{shown} {claim}, with {_confidence(update)} ({_cost(update)})."


def _confidence(update: Update) -> str:
    if update.unsound:
        return "NO GUARANTEE"
    if update.delta < 1e-6:
        return f"confidence 1 - {number(Decimal(repr(update.delta)))}"
    millionths = math.floor((1 - update.delta) * 1e8 + 1e-6)
    return f"{number(Decimal(millionths).scaleb(-6))}% confidence"


def _cost(update: Update) -> str:
    if update.episodes and update.access == "restore":
        return f"{update.steps:,} steps from restored states"
    if update.episodes:
        return f"{update.episodes:,} episodes, {update.steps:,} steps"
    if update.steps == 0 and update.status == "converged":
        return "no samples were needed"
    return f"{update.steps:,} steps"
