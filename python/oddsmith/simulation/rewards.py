"""Copies a reward as it is returned, since a simulator may write the next into the same array."""

from typing import Any


def as_number(reward: Any) -> float:
    try:
        return float(reward.item() if hasattr(reward, "item") else reward)
    except (TypeError, ValueError, RuntimeError):
        raise not_a_number(reward) from None


def not_a_number(reward: Any) -> TypeError:
    return TypeError(
        f"a reward must be one number, not {reward!r:.80}. Of a vector, pick or weigh the parts "
        "in a wrapper, or give a Simulator one of its reward_names for each"
    )
