import random

import gymnasium
import pytest
from conftest import ROOT, check, encloses, python, run
from oddsmith import Strategy
from oddsmith.gym import GymSimulator, _sharing_tables

LAKE = ROOT / "examples/frozen_lake.py"
BLACK = ["--knowledge", "black", "--p-min", "1/3"]


def serving(env, labels="{}"):
    return [
        "--exec",
        python("-c", f"import gymnasium, oddsmith.gym; oddsmith.gym.serve({env}, {labels})"),
    ]


def table_value(env, steps, worth, discount=1.0, allowed=lambda state, action: True):
    """Value iteration on the environment's own table."""
    core = env.unwrapped
    values = dict.fromkeys(core.P, 0.0)
    for _ in range(steps):
        values = {
            state: max(
                sum(
                    p * (worth(r, end) + (0 if end else discount * values[to]))
                    for p, to, r, end in row
                )
                for action, row in actions.items()
                if allowed(state, action)
            )
            for state, actions in core.P.items()
        }
    return sum(chance * values[state] for state, chance in enumerate(core.initial_state_distrib))


@pytest.mark.parametrize(
    "arguments, bound, value, box",
    [
        ([], "", 14 / 17, []),
        ([], "", 14 / 17, BLACK),
        ([], "<=100", 0.744190, []),
        ([], "<=100", 0.744190, BLACK),
        (["8x8"], "", 1, []),
        pytest.param(["8x8"], "<=100", 0.640719, [], marks=pytest.mark.slow),
    ],
)
def test_frozen_lake(arguments, bound, value, box):
    question = ["-p", f'Pmax=? [F{bound} "goal"]', "--epsilon", 0.05, "--lookahead", 256, *box]
    assert encloses(check("--exec", python(LAKE, *arguments), "--workers", 2, *question), value)


def test_the_exported_strategy_meets_its_bound_on_frozen_lake(tmp_path):
    path = tmp_path / "strategy.json"
    check(
        "--exec",
        python(LAKE),
        "-p",
        'Pmax=? [F "goal"]',
        "--epsilon",
        0.1,
        "--export-strategy",
        path,
    )
    strategy = Strategy.load(path)
    plays = lambda state, action: strategy(state, range(4)) == action  # noqa: E731
    value = table_value(gymnasium.make("FrozenLake-v1"), 2000, lambda r, _: r, allowed=plays)
    assert 0.5 < strategy.certified <= value


def test_doctor_passes_frozen_lake():
    assert run("doctor", "--exec", python(LAKE)).returncode == 0


def test_cliff_walking_agrees_with_its_table():
    cliff = gymnasium.make("CliffWalkingSlippery-v1")
    source = serving("'CliffWalkingSlippery-v1'", "{'goal': lambda tile: tile == 47}")
    discounted = check(*source, "-p", "Rmax=? [Cdiscount=0.8]", "--epsilon", 1)
    assert encloses(discounted, table_value(cliff, 200, lambda r, _: r, 0.8))
    bounded = check(*source, "-p", 'Pmax=? [F<=30 "goal"]', "--epsilon", 0.1, "--lookahead", 256)
    assert encloses(bounded, table_value(cliff, 30, lambda _, end: end))


def test_a_time_limit_is_a_cut_off_and_no_failure():
    source = serving(
        "lambda: gymnasium.make('FrozenLake-v1', max_episode_steps=40)",
        "{'goal': lambda tile: tile == 15}",
    )
    assert encloses(
        check(*source, "-p", 'Pmax=? [F "goal"]', "--epsilon", 0.2, "--lookahead", 256), 14 / 17
    )


@pytest.mark.parametrize("state", [None, lambda observation: (observation,)])
def test_action_masks_are_honoured(state):
    [name] = [name for name in gymnasium.registry if name.startswith("Taxi")]
    simulator = GymSimulator(gymnasium.make(name), {}, state)
    mask = gymnasium.make(name).reset(seed=3)[1]["action_mask"]
    assert simulator.actions(simulator.reset(3)) == mask.nonzero()[0].tolist() != list(range(6))
    assert hasattr(simulator, "successors") == (state is None)


def test_only_equal_tables_are_shared():
    slippery = iter([True, True, False])
    make = _sharing_tables(lambda: gymnasium.make("FrozenLake-v1", is_slippery=next(slippery)))
    first, same, other = (make().unwrapped.P for _ in range(3))
    assert same is first
    assert other == gymnasium.make("FrozenLake-v1", is_slippery=False).unwrapped.P != first


@pytest.mark.parametrize("name", ["FrozenLake-v1", "CliffWalkingSlippery-v1"])
def test_a_step_is_the_environments_own_and_its_reward_follows_from_the_state(name):
    simulator, env = GymSimulator(gymnasium.make(name), {}), gymnasium.make(name)
    rewards = {}
    for seed in range(50):
        state = simulator.reset(seed)
        assert state == env.reset(seed=seed)[0]
        for action in random.Random(seed).choices(range(4), k=20):
            step = simulator.step(action)
            observation, reward, terminated, _, _ = env.step(action)
            assert step in simulator.successors(state, action)
            assert getattr(step.state, "plain", step.state) == observation
            assert rewards.setdefault((state, action, step.state), reward) == reward
            assert bool(simulator.actions(step.state)) != terminated
            if terminated:
                break
            state = step.state
