"""Makes sure that a model's `VecNormalize` statistics are applied once, and only once."""

import copy
import types
from typing import Any

from .normalisation import has_lost_statistics
from .player import Player
from .policies import Batched
from .reachable import is_users, walk
from .sources import names_in


def with_statistics(player: Player, state: Any) -> None:
    """It leaves out a model's own statistics where `state` or a wrapper applies some already."""
    for index, policy in enumerate(player.policies):
        if not isinstance(policy, Batched) or policy.is_told_statistics:
            continue
        if policy.normaliser is None:
            if state is None and has_lost_statistics(policy.model):
                player.findings.note(
                    "the model was trained under VecNormalize, but saw observations as they are; "
                    "give the saved statistics as vec_normalize=, or vec_normalize=False"
                )
        elif _normalises(player.arena()):
            player.policies[index] = policy = copy.copy(policy)
            policy.normaliser = None
        elif state is None:
            player.findings.note("the model saw observations through its own VecNormalize")
        else:
            raise ValueError(
                "the model has VecNormalize statistics, and the function `state` may or may not "
                "apply them; give them as vec_normalize=, or vec_normalize=False"
            )


def _normalises(arena: Any) -> bool:
    functions = (held.value for held in walk(arena) if type(held.value) is types.FunctionType)
    return any(
        one.__name__ == "normalize_obs"
        or (is_users(one) and "normalize_obs" in names_in(one.__code__))
        for one in functions
    )
