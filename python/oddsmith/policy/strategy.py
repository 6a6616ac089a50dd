"""An exported strategy, as a function from state to action."""

import json
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..rounding import bounds
from ..simulation.states import encode, name_of

# A few states without a rule are usual. So many before the first with one suggest other names.
SUSPICIOUS_MISSES = 100
RULES_SHOWN = 20
UNSOUND = "with NO GUARANTEE"


class Strategy:
    """Call it once for each state of an episode, in order, and `reset` it between episodes.

    For a maximum its value is at least `certified`, and for a minimum at most, except with
    probability `delta`. If `unsound`, the job had no guarantee or failed, and nothing is promised.
    """

    def __init__(self, export: Mapping[str, Any], name: Callable[[Any], str] = name_of) -> None:
        """`name` must be the simulator's own `name`, if it has one."""
        self.certified = float(export["certified"])
        self.delta: float = export["delta"]
        self.unsound: bool = export["unsound"]
        self.maximises: bool = export["maximises"]
        self.rules: list[dict[str, Any]] = export["rules"]
        self.name = name
        self._actions = {(rule["state"], rule["memory"]): rule["action"] for rule in self.rules}
        self._updates = {
            (one["memory"], one["state"]): one["next"] for one in export["memory_updates"]
        }
        self._misses: int | None = 0 if self.rules else None
        self.reset()

    @classmethod
    def load(cls, path: str | os.PathLike[str], name: Callable[[Any], str] = name_of) -> "Strategy":
        """Reads the JSON that `--export-strategy` wrote."""
        return cls(json.loads(Path(path).read_bytes()), name)

    def __repr__(self) -> str:
        side = "least" if self.maximises else "most"
        lower, upper = bounds(self.certified, self.certified)
        worth = f"worth at {side} {lower if self.maximises else upper}"
        lines = [f"A strategy of {len(self.rules):,} rules, {UNSOUND if self.unsound else worth}."]
        for rule in self.rules[:RULES_SHOWN]:
            memory = "" if rule["memory"] is None else f" with memory {rule['memory']}"
            lines.append(f"  in {rule['state']}{memory}: {rule['action']}")
        if len(self.rules) > RULES_SHOWN:
            lines.append("  The rest are in `rules`.")
        return "\n".join(lines)

    def reset(self) -> None:
        self._memory: int | None = None

    def _missed(self, key: str, misses: int) -> int:
        if misses == SUSPICIOUS_MISSES:
            logging.getLogger("oddsmith").warning(
                "no rule of the strategy has matched in %d calls: it knows states such as %s, and "
                "was asked about %s; pass the simulator's own states, and its `name` if it has one",
                misses,
                self.rules[0]["state"],
                key,
            )
        return misses

    def __call__(self, state: Any, actions: Sequence[Any] | None = None) -> Any:
        """One of the state's `actions`; the first where any will do.

        Without them it returns the action's name, as an int if it is one, or None for any.
        """
        key = self.name(state) or f"0x{encode(state).hex()}"
        if self._updates:
            # Past what the job saw, no rule applies any more.
            self._memory = self._updates.get((self._memory, key), -1)
        chosen: str | None = self._actions.get((key, self._memory))
        if self._misses is not None:
            self._misses = None if chosen is not None else self._missed(key, self._misses + 1)
        if actions is None:
            return int(chosen) if chosen and chosen.removeprefix("-").isdecimal() else chosen
        if chosen is None or chosen.startswith("#"):
            return actions[int(chosen[1:]) if chosen else 0]
        for action in actions:
            if name_of(action) == chosen:
                return action
        raise ValueError(
            f"the strategy plays {chosen} in state {key}, which is not among {actions}"
        )
