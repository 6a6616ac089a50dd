"""Applies the statistics of Stable-Baselines3's `VecNormalize` to what a policy sees."""

import copy
import os
import pickle
from collections.abc import Callable
from typing import Any

USUAL_CLIP = 10
_OF_THE_ENVIRONMENT = ("venv", "class_attributes", "returns", "old_obs", "old_reward")


class Normaliser:
    """The statistics as they were when it was made. Unlike a loaded original, it can be pickled."""

    def __init__(self, given: Any) -> None:
        source = _load(given) if isinstance(given, (str, os.PathLike)) else given
        if not is_vec_normalize(source):
            raise TypeError(
                "vec_normalize is a VecNormalize, or the file that its method save wrote, "
                f"not {given!r:.80}"
            )
        self._kind: Any = type(source)
        kept = {name: one for name, one in vars(source).items() if name not in _OF_THE_ENVIRONMENT}
        self._members = copy.deepcopy(kept)

    def __call__(self, observations: Any) -> Any:
        original = self._kind.__new__(self._kind)
        vars(original).update(self._members)
        return original.normalize_obs(observations)


class Normalised:
    """A function of one observation, which sees it normalised."""

    def __init__(self, policy: Callable[[Any], Any], normaliser: Normaliser) -> None:
        self._policy, self._normaliser = policy, normaliser
        if hasattr(policy, "reset"):
            self.reset = policy.reset

    def __call__(self, observation: Any) -> Any:
        return self._policy(self._normaliser(observation))


def is_vec_normalize(thing: Any) -> bool:
    has_statistics = "norm_obs" in getattr(thing, "__dict__", ()) or hasattr(
        type(thing), "norm_obs"
    )
    return has_statistics and callable(getattr(type(thing), "normalize_obs", None))


def own_statistics(model: Any) -> Any:
    """The `VecNormalize` that a model was trained under, if it normalises observations."""
    find = getattr(model, "get_vec_normalize_env", None)
    found = find() if callable(find) else None
    return found if found is not None and found.norm_obs else None


def has_lost_statistics(model: Any) -> bool:
    """A saved model keeps its last observation in both forms, but not the statistics."""
    members = getattr(model, "__dict__", {})
    original, seen = members.get("_last_original_obs"), members.get("_last_obs")
    if original is None or seen is None or members.get("_vec_normalize_env") is not None:
        return False
    if "replay_buffer" not in members:
        return True
    # Such a model keeps both in any case, a step apart.
    if isinstance(seen, dict):
        return False
    space = members["observation_space"]
    is_shrunk = abs(seen).max() <= USUAL_CLIP < abs(original).max()
    return bool(is_shrunk or (original[0] in space and seen[0] not in space))


def _load(path: str | os.PathLike[str]) -> Any:
    with open(path, "rb") as file:
        try:
            return pickle.load(file)
        except Exception as error:
            raise ValueError(
                f"{os.fspath(path)} is not a file that VecNormalize.save wrote ({error})"
            ) from error
