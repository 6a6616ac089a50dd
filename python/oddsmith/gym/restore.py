"""Puts Gymnasium's toy-text environments back into a state, where real steps confirm the way."""

import hashlib
import random
from typing import Any

from gymnasium.envs.toy_text import BlackjackEnv, blackjack

from .trust import TRIAL_EPISODE_STEPS, is_known_to_the_core

# Each step is compared exactly, so a few hundred show a way of restoring that is wrong.
TRIAL_STEPS = 300
# The default of the generator's reference implementation.
PCG_INCREMENT = 0x5851F42D4C957F2D14057B7EF767814F


def place(core: Any, observation: Any, is_natural: bool = False) -> None:
    """Sets all that the observation shows."""
    if not isinstance(core, BlackjackEnv):
        core.s = observation
        return
    total, shown, has_usable_ace = observation
    # Only a hand's total and its ace matter, unless it is an ace and a ten as dealt.
    soft = [1, 5, 5] if total == 21 and not is_natural else [1, total - 11]
    vars(core).update(player=soft if has_usable_ace else [total], dealer=[shown])


def refresh(core: Any, seed: int) -> None:
    """Draws afresh all that the observation does not show."""
    # Making a new generator would take longer than the step.
    digest = hashlib.blake2b(seed.to_bytes(8, "little"), digest_size=16).digest()
    core.np_random.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": int.from_bytes(digest, "little"), "inc": PCG_INCREMENT},
        "has_uint32": 0,
        "uinteger": 0,
    }
    if isinstance(core, BlackjackEnv):
        draw: Any = blackjack.draw_card
        vars(core)["dealer"][1:] = [draw(core.np_random)]


def can_restore(env: Any) -> bool:
    """Whether its code is known, and restored steps repeat real ones from the same seeds."""
    core = env.unwrapped
    if not is_known_to_the_core(env) or core.render_mode is not None:
        return False
    chooser, played, left = random.Random(0), [], 0
    try:
        for seed in range(TRIAL_STEPS):
            if left == 0:
                observation, left = core.reset(seed=seed)[0], TRIAL_EPISODE_STEPS
            is_natural = sorted(getattr(core, "player", ())) == [1, 10]
            action = chooser.randrange(core.action_space.n)
            refresh(core, seed)
            outcome = core.step(action)[:3]
            played.append((observation, is_natural, seed, action, outcome))
            observation, left = outcome[0], 0 if outcome[2] else left - 1
        chooser.shuffle(played)
        for observation, is_natural, seed, action, outcome in played:
            place(core, observation, is_natural)
            refresh(core, seed)
            if core.step(action)[:3] != outcome:
                return False
    except (AttributeError, LookupError, TypeError, ValueError):
        # Another release of Gymnasium may keep its state elsewhere.
        return False
    return True
