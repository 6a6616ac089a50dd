import functools
import itertools
import random
from statistics import fmean

import gymnasium
import pytest
from conftest import ROOT, check, encloses, python, run
from gymnasium import wrappers
from gymnasium.envs.toy_text import FrozenLakeEnv, TaxiEnv
from oddsmith import Strategy, gym_trust
from oddsmith.gym import GymSimulator, Natural, simulators
from oddsmith.gym.calls import _own_map

LAKE = ROOT / "examples/frozen_lake.py"
[TAXI] = [name for name in gymnasium.registry if name.startswith("Taxi")]
BLACK = ["--knowledge", "black", "--p-min", "1/3"]
RESET = ["--access", "reset"]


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
        ([], "", 14 / 17, [*BLACK, *RESET]),
        ([], "<=100", 0.744190, RESET),
        ([], "<=100", 0.744190, BLACK),
        (["8x8"], "", 1, []),
        pytest.param(["8x8"], "<=100", 0.640719, [], marks=pytest.mark.slow),
    ],
)
def test_frozen_lake(arguments, bound, value, box):
    question = ["-p", f'Pmax=? [F{bound} "goal"]', "--epsilon", 0.05, "--lookahead", 256, *box]
    assert encloses(check("--exec", python(LAKE, *arguments), "--workers", 2, *question), value)


@pytest.mark.parametrize("access", ["reset", "restore"])
def test_the_best_play_in_blackjack_is_bounded_in_black_box(access):
    """Standing on one hand may win, draw or lose, so rewards are random."""
    question = ["-p", "Rmax=? [C<=1]", "--reward-range=-1,1", "--p-min", 0.001, "--epsilon", 0.9]
    last = check(*serving("'Blackjack-v1'"), *question, "--access", access)
    assert last["knowledge"] == "black" and encloses(last, best_first_move_in_blackjack())


def best_first_move_in_blackjack():
    """The mean reward of the best single action, from the rules."""
    cards = [*range(1, 11), 10, 10, 10]

    def score(hand):
        return sum(hand) + 10 * (1 in hand and sum(hand) <= 11)

    @functools.cache
    def standing(own, dealer):
        if score(dealer) < 17:
            return fmean(standing(own, tuple(sorted((*dealer, card)))) for card in cards)
        if score(dealer) > 21 or (is_natural(own) and not is_natural(dealer)):
            return 1
        return (score(own) > score(dealer)) - (score(own) < score(dealer))

    def is_natural(hand):
        return sorted(hand) == [1, 10]

    def best(own, shown):
        return max(standing(own, (shown,)), -fmean(score((*own, card)) > 21 for card in cards))

    deals = itertools.product(cards, repeat=3)
    return fmean(best((min(one, two), max(one, two)), shown) for one, two, shown in deals)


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
    question = ["-p", 'Pmax=? [F "goal"]', "--epsilon", 0.2, "--lookahead", 256, *RESET]
    assert encloses(check(*source, *question), 14 / 17)


@pytest.mark.parametrize("state", [None, lambda observation: (observation,)])
def test_action_masks_are_honoured(state):
    simulator = GymSimulator(gymnasium.make(TAXI), {}, state)
    mask = gymnasium.make(TAXI).reset(seed=3)[1]["action_mask"]
    assert simulator.actions(simulator.reset(3)) == mask.nonzero()[0].tolist() != list(range(6))
    assert hasattr(simulator, "successors") == (state is None)


def test_a_mask_is_not_applied_to_renumbered_actions():
    env = wrappers.TransformAction(TaxiEnv(), lambda action: 5 - action, None)
    simulator = GymSimulator(env, {})
    with pytest.raises(ValueError, match="not for the actions of TransformAction"):
        simulator.actions(simulator.reset(0))


def test_slots_share_one_table_which_is_examined_once(monkeypatch):
    scanned = []
    monkeypatch.setattr(gym_trust, "_may_have_twins", scanned.append)
    factory = simulators(FrozenLakeEnv, {})
    made = [factory() for _ in range(3)]
    assert len(scanned) == 1
    assert all(one._core.P is scanned[0] and hasattr(one, "successors") for one in made)


def test_instances_must_be_separate_and_alike():
    maps, only = iter([["SFG"], ["SHG"]]), FrozenLakeEnv()
    for make, expected in [
        (lambda: FrozenLakeEnv(desc=next(maps)), "different tables"),
        (lambda: only, "twice"),
    ]:
        factory = simulators(make, {})
        factory()
        with pytest.raises(ValueError, match=expected):
            factory()
    assert _own_map(FrozenLakeEnv(desc=["SF", "HG"])) == ["SF", "HG"]
    assert _own_map(only) == []


class Gusty(FrozenLakeEnv):
    """Now and then the wind blows the player back to the start."""

    def __init__(self, gusts):
        super().__init__()
        self.gusts = gusts

    def step(self, action):
        if self.np_random.random() < self.gusts:
            self.s = 0
        return super().step(action)


class Displaced(FrozenLakeEnv):
    def reset(self, **options):
        super().reset(**options)
        self.s = 2
        return 2, {}


class Surefooted(FrozenLakeEnv):
    def step(self, action):
        _, self.s, reward, ended = self.P[self.s][action][1]
        return self.s, reward, ended, False, {}


class Pond(FrozenLakeEnv):
    def __init__(self):
        super().__init__(desc=["SFS", "HFG"])


def patched():
    env = FrozenLakeEnv()
    env.step = lambda action: FrozenLakeEnv.step(env, action)
    return env


@pytest.mark.parametrize(
    "make",
    [
        lambda: gymnasium.make("FrozenLake8x8-v1", is_slippery=False),
        lambda: FrozenLakeEnv(success_rate=0),
        lambda: FrozenLakeEnv(success_rate=1),
        lambda: FrozenLakeEnv(success_rate=0.7, reward_schedule=(5, -3, -0.1)),
        lambda: wrappers.RecordEpisodeStatistics(gymnasium.make("CliffWalking-v1")),
        lambda: gymnasium.make(TAXI, is_rainy=True, rainy_probability=0.5),
        lambda: TaxiEnv(fickle_passenger=True, fickle_probability=0),
        Pond,
    ],
)
def test_the_tables_of_toy_text_options_are_offered(make, caplog):
    simulator = GymSimulator(make(), {})
    assert {simulator.reset(seed) for seed in range(20)} <= set(simulator.initial_states())
    assert not caplog.text


@pytest.mark.parametrize(
    "make, vouched, reason",
    [
        (lambda: Gusty(1e-9), False, "Gusty has a step of its own"),
        (patched, False, "a step of its own"),
        (lambda: Gusty(0.05), True, "which is not listed"),
        (Displaced, True, "a reset gave 2"),
        (Surefooted, True, "never gave"),
        (lambda: FrozenLakeEnv(success_rate=1.5), False, "the probability -0.25"),
        (lambda: wrappers.ClipReward(FrozenLakeEnv(), 0, 0.5), False, "ClipReward may change"),
        (lambda: wrappers.TransformReward(FrozenLakeEnv(), lambda r: r - 1), True, "not listed"),
        (lambda: wrappers.FlattenObservation(FrozenLakeEnv()), True, "not listed"),
        (lambda: type("Own", (wrappers.TimeLimit,), {})(FrozenLakeEnv(), 9), False, "Own may"),
    ],
)
def test_a_doubtful_table_is_withheld_with_the_reason(make, vouched, reason, caplog):
    assert not hasattr(GymSimulator(make(), {}, trust_table=vouched), "successors")
    assert reason in caplog.text


def test_a_table_needs_known_options_or_the_users_word(monkeypatch, caplog):
    assert hasattr(GymSimulator(Gusty(0), {}, trust_table=True), "successors")
    monkeypatch.setitem(gym_trust._KNOWN_OPTIONS, "TaxiEnv", set())
    assert hasattr(GymSimulator(gymnasium.make(TAXI), {}), "successors")
    assert not hasattr(GymSimulator(gymnasium.make(TAXI, is_rainy=True), {}), "successors")
    assert "option is_rainy" in caplog.text


@pytest.mark.parametrize(
    "make, what",
    [
        (lambda: TaxiEnv(fickle_passenger=True, fickle_probability=1e-9), "fickle"),
        (lambda: wrappers.StickyAction(FrozenLakeEnv(), 0.25), "last action"),
        (lambda: wrappers.DelayObservation(FrozenLakeEnv(), 1), "holds back"),
        (lambda: wrappers.NormalizeReward(FrozenLakeEnv()), "running mean"),
    ],
)
def test_hidden_state_is_refused(make, what):
    with pytest.raises(ValueError, match=f"hides state.*{what}"):
        GymSimulator(make(), {})
    assert not hasattr(GymSimulator(make(), {}, trust_state=True), "successors")


def test_check_gives_no_bounds_for_a_fickle_passenger():
    source = serving(f"lambda: gymnasium.make('{TAXI}', fickle_passenger=True)", "{'a': bool}")
    done = run("check", *source, "-p", 'Pmax=? [F<=10 "a"]', "--json")
    assert done.returncode != 0 and "hides state" in done.stderr and not done.stdout


def test_a_natural_is_a_state_of_its_own_only_where_it_pays():
    paying = GymSimulator(gymnasium.make("Blackjack-v1"), {"top": lambda hand: hand[0] == 21})
    plain = GymSimulator(gymnasium.make("Blackjack-v1", sab=False), {})
    hands = [(plain.reset(seed), paying.reset(seed)) for seed in range(100)]
    assert all(state == (Natural(hand) if hand[0] == 21 else hand) for hand, state in hands)
    assert any(paying.labels(state) == ["top"] for _, state in hands)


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
