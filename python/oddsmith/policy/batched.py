"""Policies that act on many observations at once."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

from .normalisation import Normalised, Normaliser, own_statistics

# A small network takes about as long over this many observations as over one.
USUAL_SIZE = 32


class Batched:
    """A policy that is called once for `size` episodes, which run side by side.

    `predict` takes a batch of observations and returns an action for each. It may also be a model
    with a method `predict` that returns actions and a recurrent state, as in Stable-Baselines3.
    `options` go to every call. One that turns out to be stochastic gets batches of one.

    If it takes `action_masks`, it gets the environment's. A model that holds a `VecNormalize` sees
    observations through it. `vec_normalize` gives another or its saved file, and False gives none.
    """

    normaliser: Normaliser | None = None
    is_told_statistics = False

    def __init__(
        self, predict: Any, size: int = USUAL_SIZE, *, vec_normalize: Any = None, **options: Any
    ) -> None:
        if not isinstance(size, int) or not 1 <= size <= 65_536:
            raise ValueError(f"size must be a whole number from 1 to 65,536, not {size!r}")
        self.model, self.size, self.options = predict, size, options
        if getattr(predict, "__name__", None) == "predict" and hasattr(predict, "__self__"):
            self.model = predict.__self__
        if not callable(getattr(self.model, "predict", self.model)):
            raise TypeError(
                f"a policy is a function, or has a method predict, unlike {predict!r:.80}"
            )
        if vec_normalize is not None:
            self._normalise(vec_normalize)

    def _normalise(self, statistics: Any) -> None:
        self.is_told_statistics = True
        self.normaliser = None if statistics is False else Normaliser(statistics)

    def takes_masks(self) -> bool:
        parameters = _parameters(getattr(self.model, "predict", self.model))
        return "action_masks" in parameters and "action_masks" not in self.options

    def act(
        self, observations: Any, memory: Any, starts: Any, masks: Any = None
    ) -> tuple[Any, Any]:
        """The actions and the next memory. `starts` marks the rows of new episodes."""
        if self.normaliser:
            observations = self.normaliser(observations)
        options = self.options if masks is None else {**self.options, "action_masks": masks}
        if not hasattr(self.model, "predict"):
            return self.model(observations, **options), None
        recurrent = {} if memory is None else {"state": memory, "episode_start": starts}
        answer = self.model.predict(observations, **recurrent, **options)
        actions, memory = answer if isinstance(answer, tuple) else (answer, None)
        return actions, memory

    def reset(self) -> None:
        """Before an episode that has the policy to itself."""
        reset: Any = getattr(self.model, "reset", None)
        if callable(reset) and not _parameters(reset):
            reset()


AnyPolicy = Callable[[Any], Any] | Batched


def as_policy(given: Any) -> AnyPolicy:
    """A model plays deterministically if it can, as under Stable-Baselines3's `evaluate_policy`."""
    if not isinstance(given, Batched) and (is_batched(given) or not callable(given)):
        can = "deterministic" in _parameters(getattr(given, "predict", None))
        given = Batched(given, deterministic=True) if can else Batched(given)
    is_open = isinstance(given, Batched) and not given.is_told_statistics and not given.normaliser
    if is_open and (statistics := own_statistics(given.model)) is not None:
        given = copy.copy(given)
        given.normaliser = Normaliser(statistics)
    policy: AnyPolicy = given
    return policy


def normalised(given: Any, statistics: Any) -> AnyPolicy:
    """The policy with these statistics in place of its model's, or with none for False."""
    policy = as_policy(given)
    if not isinstance(policy, Batched):
        return policy if statistics is False else Normalised(policy, Normaliser(statistics))
    if policy.is_told_statistics:
        return policy
    policy = copy.copy(policy)
    policy._normalise(statistics)
    return policy


def is_batched(given: Any) -> bool:
    """A function takes one observation, unless it has the signature of Stable-Baselines3."""
    if not callable(given):
        return isinstance(given, Batched) or hasattr(given, "predict")
    return "episode_start" in _parameters(getattr(given, "predict", given)) and (
        hasattr(given, "predict") or getattr(given, "__name__", None) == "predict"
    )


def _parameters(function: Any) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []
