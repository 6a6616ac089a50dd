"""Draws bounds with matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Bounds that end below this get a logarithmic axis.
RARE = 1e-3


def plot_bounds(rows: Sequence[Sequence[float]], title: str, axes: "Axes | None") -> "Axes":
    """Each row has episodes, a lower bound and an upper one."""
    from matplotlib import pyplot

    episodes, lower, upper = ([row[i] for row in rows if row[0] > 0] for i in range(3))
    axes = axes or pyplot.subplots()[1]
    axes.fill_between(episodes, lower, upper, step="post", alpha=0.2)
    axes.step(episodes, upper, where="post", label="upper")
    axes.step(episodes, lower, where="post", label="lower")
    axes.set(xscale="log", xlabel="episodes")
    if lower and lower[-1] >= 0 and 0 < upper[-1] < RARE:
        axes.set_yscale("log")
    axes.set_title(title, parse_math=False)
    axes.legend()
    return axes
