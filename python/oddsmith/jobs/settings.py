"""Turns keywords into a job's settings. Each field of `JobSpec` in jobs.proto is a keyword."""

import difflib
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict

from ..policy.strategy import Strategy
from ..v1.jobs_pb2 import JobSpec

_FIELDS: dict[str, Any] = {
    field.name: field
    for field in JobSpec.DESCRIPTOR.fields
    if field.name not in ("property", "more_properties")
}


class JobSettings(TypedDict, total=False):
    """None keeps a default. A count may be a float such as 1e6."""

    epsilon: float | Sequence[float] | None
    relative: bool | None
    delta: float | None
    seed: int | None
    seed_bits: int | None
    knowledge: Literal["opaque", "black", "grey"] | None
    access: Literal["reset", "restore"] | None
    p_min: float | None
    reward_range: Sequence[float] | None
    return_range: Sequence[float | None] | None
    fixed_rewards: bool | None
    strategy: Strategy | str | os.PathLike[str] | None
    estimator: str | None
    max_episodes: float | None
    max_steps: float | None
    max_states: float | None
    lookahead: int | None
    sampling: str | None
    without: str | Sequence[str] | None
    one_look: bool | None


def job_spec(properties: str | Sequence[str], settings: Mapping[str, Any]) -> JobSpec:
    """A setting that is None keeps its default. `epsilon` may have a width for each property."""
    texts = [_inline_files(text) for text in listed(properties)]
    given = dict(settings)
    widths = given.pop("epsilon", None)
    if not hasattr(widths, "__len__") or isinstance(widths, str):
        widths = [widths] * len(texts)
    if len(widths) != len(texts):
        raise ValueError(f"give one epsilon, or one for each of the {len(texts)} properties")
    spec = JobSpec(property=texts[0])
    for name, value in {**given, "epsilon": widths[0]}.items():
        _set(spec, name, value)
    for text, width in zip(texts[1:], widths[1:], strict=True):
        if width is None and widths[0] is not None:
            raise ValueError(f"the epsilon of {text} is None; give a width for each property")
        spec.more_properties.add(property=text, epsilon=width)
    return spec


def listed(properties: str | Sequence[str]) -> list[str]:
    texts = list(properties) if isinstance(properties, (list, tuple)) else [properties]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise TypeError(
            f"""ask a property such as 'Pmax=? [F "goal"]', or a list, not {properties!r:.80}"""
        )
    return list(map(str, texts))


def _set(spec: JobSpec, name: str, value: Any) -> None:
    if name not in _FIELDS:
        close = difflib.get_close_matches(name, _FIELDS, n=1)
        advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(_FIELDS)}"
        raise TypeError(f"a job has no setting {name}; {advice}")
    if value is None:
        return
    try:
        spec.MergeFrom(JobSpec(**{name: _convert(_FIELDS[name], value)}))
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"cannot use {name}={value!r:.80}: {error}") from None


def _convert(field: Any, value: Any) -> Any:
    if field.name == "strategy":
        return _rules(value)
    if field.name == "without":
        names = value.split(",") if isinstance(value, str) else value
        return [name.strip().replace("_", "-") for name in names if name]
    if field.enum_type is not None:
        choices = {word(one.name): one.number for one in field.enum_type.values if one.number}
        if value and str(value).lower() not in choices:
            raise ValueError(f"choose among {', '.join(choices)}")
        return choices.get(str(value).lower(), 0)
    if field.message_type is not None and "least" in field.message_type.fields_by_name:
        return _range(field.message_type, value)
    is_count = field.cpp_type in (field.CPPTYPE_UINT32, field.CPPTYPE_UINT64)
    if is_count and isinstance(value, numbers.Real) and value % 1 == 0:
        return int(value)  # type: ignore[call-overload]
    return value


def word(constant: str) -> str:
    """KNOWLEDGE_GREY is `grey`."""
    return constant.partition("_")[2].lower()


def _range(message: Any, value: Any) -> dict[str, float | None]:
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise TypeError("give a pair, (least, most)")
    ends = dict(zip(("least", "most"), value, strict=True))
    for name, end in ends.items():
        # Left out, such a field would read as 0, which is a promise that nobody made.
        if end is None and message.fields_by_name[name].containing_oneof is None:
            raise ValueError("it needs both ends")
    return {name: None if end is None else float(end) for name, end in ends.items()}


def _rules(strategy: Any) -> Any:
    if isinstance(strategy, (str, os.PathLike)):
        try:
            strategy = Strategy.load(strategy)
        except (KeyError, TypeError, ValueError):
            raise ValueError("it is not the JSON that --export-strategy writes") from None
    if not hasattr(strategy, "rules"):
        raise TypeError("give a Strategy or its JSON file; a function goes in as policy=")
    return strategy.rules


def _inline_files(text: str) -> str:
    """Replaces each plugin parameter ="@FILE" by the file's text, since a daemon opens no path."""

    def quoted(found: re.Match[str]) -> str:
        data = Path(found[1]).read_bytes()
        content = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return '="' + content.replace("\\", "\\\\").replace('"', '\\"') + '"'

    # Inside a parameter's own text every quote is escaped, so this cannot match there.
    return re.sub(r'="@([^"]*)"', quoted, text)
