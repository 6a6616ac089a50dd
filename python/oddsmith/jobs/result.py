"""What `check`, `evaluate` and `compare` return."""

import base64
import dataclasses
import html
import json
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..connection import OddsmithError
from ..policy.strategy import Strategy
from ..simulation.states import name_of
from .client import Export, Job
from .plot import plot_bounds
from .update import Update
from .words import has_threshold, sentence, with_keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_HISTORY = ("sequence", "episodes", "steps", "lower", "upper", "delta", "status")


class Keepsakes:
    """What a result needs from its job, fetched while the daemon is still there."""

    def __init__(self, job: Job, updates: Sequence[Update]) -> None:
        self.updates = updates
        self._files: dict[Export, bytes | str] = {}
        wanted: list[Export] = ["report_html", "strategy_json"]
        for what in wanted:
            try:
                self._files[what] = job.export(what)
            except OddsmithError as refusal:
                self._files[what] = str(refusal)

    def file(self, what: Export, path: str | os.PathLike[str] | None) -> bytes:
        data = self._files[what]
        if isinstance(data, str):
            raise OddsmithError(data)
        if path is not None:
            Path(path).write_bytes(data)
        return data


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Result(Update):
    """A job's last bounds on one property. It prints as a sentence, and is a plot in a notebook."""

    property: str
    seed: int
    """The same call with this seed gives the same bounds."""
    job_id: str = dataclasses.field(compare=False)
    index: int
    """Its place among the job's properties."""
    _kept: Keepsakes = dataclasses.field(compare=False)

    def __repr__(self) -> str:
        note = f"\nnote: {with_keywords(self.message)}" if self.message else ""
        return sentence(self.property, self) + note

    def __bool__(self) -> bool:
        """With a threshold, whether that is shown to hold. Without one, true."""
        return (self.verdict is True and not self.unsound) or not has_threshold(self.property)

    def require(self) -> "Result":
        """Raises `AssertionError` unless the threshold is shown to hold."""
        if not has_threshold(self.property):
            raise ValueError(f"{self.property} has no threshold to require; ask one as in P>=0.9")
        if not self:
            raise AssertionError(repr(self))
        return self

    def _repr_html_(self) -> str:
        return _paragraphs([self]) + (self._picture() if self.index == 0 else "")

    def _picture(self) -> str:
        """The report's plot. As an image, it keeps the report's style away from the notebook."""
        try:
            page = self.report()
        except OddsmithError:
            return ""
        style, plot = (re.search(rf"<{tag}.*?</{tag}>", page, re.S) for tag in ("style", "svg"))
        if style is None or plot is None:
            return ""
        colours = f"<style>{re.sub(r'@media.*|</?style>', '', style[0], flags=re.S)}</style>"
        image = base64.b64encode(plot[0].replace("</svg>", f"{colours}</svg>").encode()).decode()
        return (
            f'<img src="data:image/svg+xml;base64,{image}" alt="The bounds over episodes" '
            'style="width: 100%; max-width: 760px">'
        )

    def updates(self) -> list[Update]:
        """Every update. All of them hold together, except with probability `delta`."""
        return [update.about(self.index) for update in self._kept.updates]

    def history(self) -> "DataFrame":
        """A row for each update. It needs pandas."""
        import pandas

        rows = [[getattr(update, name) for name in _HISTORY] for update in self.updates()]
        return pandas.DataFrame(rows, columns=list(_HISTORY)).set_index("sequence")

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the bounds over episodes. It needs the extra `plot`."""
        rows = [(update.episodes, update.lower, update.upper) for update in self.updates()]
        return plot_bounds(rows, self.property, axes)

    def strategy(
        self, path: str | os.PathLike[str] | None = None, name: Callable[[Any], str] = name_of
    ) -> Strategy:
        """The best strategy found, written as JSON if a path is given.

        `name` must be the simulator's own `name`, if it has one.
        """
        return Strategy(json.loads(self._kept.file("strategy_json", path)), name)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """The job's page as standalone HTML, written if a path is given."""
        return self._kept.file("report_html", path).decode()


class Results(tuple[Result, ...]):
    """A result for each property, in order. `delta` covers them together."""

    def __repr__(self) -> str:
        return "\n".join(map(repr, self))

    def __bool__(self) -> bool:
        """Whether every threshold is shown to hold."""
        return all(self)

    def require(self) -> "Results":
        """Raises `AssertionError` unless every threshold is shown to hold."""
        if not any(has_threshold(result.property) for result in self):
            self[0].require()
        if not self:
            raise AssertionError("\n".join(repr(result) for result in self if not result))
        return self

    def _repr_html_(self) -> str:
        return _paragraphs(self) + self[0]._picture()


def results(job: Job, properties: Sequence[str], updates: Sequence[Update]) -> Results:
    if len(properties) > 1 and len(updates[-1].answers) != len(properties):
        raise OddsmithError(
            f"the daemon did not answer each property; it may be too old. {updates[-1].message}"
        )
    kept = Keepsakes(job, updates)
    return Results(
        Result(
            **vars(updates[-1].about(index)),
            property=text,
            seed=job.seed,
            job_id=job.id,
            index=index,
            _kept=kept,
        )
        for index, text in enumerate(properties)
    )


def _paragraphs(shown: Sequence[Result]) -> str:
    lines = (line for result in shown for line in repr(result).splitlines())
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines)
