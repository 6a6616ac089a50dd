"""Makes a model meet its environment as it does under Stable-Baselines3's own evaluator."""

import copy
import types
from typing import Any

import gymnasium

from ..introspection.reachable import is_users, walk
from ..introspection.sources import names_in
from ..policy.batched import Batched
from ..policy.normalisation import has_lost_statistics, is_vec_normalize
from ..sampling.player import Player


def with_statistics(player: Player, state: Any) -> None:
    """It leaves out a model's own statistics where `state` or a wrapper applies some already."""
    if any(isinstance(policy, Batched) for policy in player.policies):
        _note_rewards_beneath(player)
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
    reached = [held.value for held in walk(arena)]
    bound = (one.__self__ for one in reached if isinstance(one, types.MethodType))
    own = (one for one in reached if isinstance(one, types.FunctionType) and is_users(one))
    is_called = any("normalize_obs" in names_in(one.__code__) for one in own)
    return any(map(is_vec_normalize, reached if is_called else bound))


def _note_rewards_beneath(player: Player) -> None:
    layers = getattr(player.arena(), "layers", [])
    names = [type(layer).__name__ for layer in layers]
    outside = layers[: names.index("Monitor")] if "Monitor" in names else []
    if changer := next((one for one in outside if isinstance(one, gymnasium.RewardWrapper)), None):
        player.findings.note(
            f"rewards are as {type(changer).__name__} gives them, but Stable-Baselines3 reports "
            "those that the Monitor beneath it sees"
        )
