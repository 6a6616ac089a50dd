"""A progress bar on stderr, for calls that last."""

import sys
import time
from typing import Any

from ..rounding import bounds
from .update import Update
from .words import with_keywords

# Shorter calls show nothing, and do not pay for importing tqdm.
QUIET_SECONDS = 1.0


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        """By default it shows in a terminal and in a notebook."""
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._wanted = watched if wanted is None else wanted
        self._due = time.monotonic() + (0 if wanted else QUIET_SECONDS)
        self._bar: Any = None
        self._notes: set[str] = set()

    def show(self, update: Update) -> None:
        if not self._wanted or update.status != "running" or time.monotonic() < self._due:
            return
        if self._bar is None:
            from tqdm import tqdm

            # Its monitor is a thread that would outlive the call.
            unmonitored = type("Bar", (tqdm,), {"monitor_interval": 0})
            self._bar = unmonitored(
                unit=" episodes", unit_scale=True, initial=update.episodes, leave=False, miniters=1
            )
        if update.message and update.message not in self._notes:
            self._notes.add(update.message)
            self._bar.write(f"note: {with_keywords(update.message)}", file=sys.stderr)
        left = update.episodes_left
        self._bar.total = None if left is None else update.episodes + left
        lower, upper = bounds(update.lower, update.upper)
        self._bar.set_description(f"[{lower}, {upper}]", refresh=False)
        self._bar.update(update.episodes - self._bar.n)

    def close(self) -> None:
        self._wanted = False
        if self._bar is not None:
            self._bar.close()
