"""An adapter evaluates what the user's own evaluator would, or it refuses."""

import dataclasses

import gymnasium
import numpy
import oddsmith
import oddsmith.gym
import pytest
from environments import MEAN, SURE, WON, Majority, Pays, Zeros, always_holds
from gymnasium.spaces import Box, Discrete
from oddsmith import Batched, Step
from oddsmith.gym import check, evaluate

BLACK = {"p_min": 0.5, "epsilon": 0.3, **SURE}


class Doors(Pays):
    """Only the door that the observation does not show is open, and pays."""

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.open = int(self.np_random.integers(2))
        return 0, {}

    def action_masks(self):
        return numpy.arange(2) == self.open

    def step(self, action):
        return 0, float(action == self.open), True, False, {}


class Maskable:
    def predict(self, observation, state=None, episode_start=None, action_masks=None):
        if action_masks is None:
            return numpy.zeros(len(observation), int), None
        return action_masks.argmax(axis=1), None


@pytest.mark.parametrize("size", [1, 32])
def test_a_model_gets_the_action_masks(size):
    def wrapped():
        return gymnasium.wrappers.TimeLimit(Doors(), 5)

    assert always_holds(evaluate(wrapped, Batched(Maskable(), size), **MEAN), 1)
    unmasked = Batched(Maskable(), size, action_masks=None)
    assert always_holds(evaluate(wrapped, unmasked, **MEAN), 0.5)
    with pytest.warns(RuntimeWarning, match=r"no method action_masks\(\)"):
        assert always_holds(evaluate(Pays, Batched(Maskable(), size), **MEAN), 0)


class Statistics:
    """Has what a VecNormalize has."""

    norm_obs, mean = True, 5

    def normalize_obs(self, observations):
        return observations - self.mean


class Trained:
    def __init__(self, statistics):
        self.statistics = statistics

    def get_vec_normalize_env(self):
        return self.statistics

    def predict(self, observation, state=None, episode_start=None):
        return (observation == -5).astype(int), None


def test_a_models_statistics_are_applied_once():
    statistics = Statistics()
    model = Trained(statistics)
    assert always_holds(evaluate(Pays, model, **MEAN), 1)
    assert always_holds(evaluate(Pays, Trained(None), vec_normalize=statistics, **MEAN), 1)
    assert always_holds(evaluate(Pays, model, vec_normalize=False, **MEAN), 0)
    assert always_holds(evaluate(Pays, model, state=statistics.normalize_obs, **MEAN), 1)
    plain = evaluate(Pays, lambda seen: int(seen == -5), vec_normalize=statistics, **MEAN)
    assert always_holds(plain, 1)
    with pytest.raises(ValueError, match="may or may not"):
        evaluate(Pays, model, state=lambda seen: seen - 5, **MEAN)


def test_an_environments_own_normalize_obs_is_not_taken_for_the_statistics():
    class Scales(Pays):
        def normalize_obs(self, seen):
            return seen

        def reset(self, *, seed=None, options=None):
            return self.normalize_obs(super().reset(seed=seed)[0]), {}

    assert always_holds(evaluate(Scales, Trained(Statistics()), **MEAN), 1)


def test_a_file_that_holds_no_statistics_is_refused(tmp_path):
    (path := tmp_path / "model.zip").write_text("PK")
    with pytest.raises(ValueError, match="not a file that VecNormalize.save wrote"):
        evaluate(Pays, Zeros(), vec_normalize=path, **MEAN)


class Meter(Pays):
    def __init__(self):
        super().__init__()
        self.action_space, self.paid = Discrete(1), numpy.zeros(())

    def step(self, action):
        self.tosses += 1
        self.paid[...] = [0.5, 0.25, 0][self.tosses - 1]
        return self.tosses, self.paid, self.tosses == 3, False, {}


class Meters:
    label_names, reward_names, paid = [], ["paid"], numpy.zeros(1)

    def reset(self, seed):
        self.time = 0
        return 0

    def actions(self, time):
        return ["wait"] * (time < 3)

    def labels(self, time):
        return []

    def step(self, action):
        self.time += 1
        self.paid[0] = [0.5, 0.25, 0][self.time - 1]
        return Step(self.time, [self.paid[0, ...]])


def test_a_reward_is_copied_as_it_is_returned():
    stepped = {"reward_range": (0, 1), **BLACK}
    for result in (
        evaluate(Meter, lambda _: 0, **MEAN),
        evaluate(Meter, Zeros(), **MEAN),
        check(Meter, {}, "Rmax=? [C<=3]", **stepped),
        oddsmith.check(Meters, "R=? [C]", **MEAN),
        oddsmith.check(Meters, "Rmax=? [C<=3]", **stepped),
    ):
        assert always_holds(result, 0.75) and result.status == "converged"


def test_a_vector_reward_is_refused_where_it_is_asked_for():
    class Vector(Pays):
        def step(self, action):
            return 1, numpy.array([1.0, 2.0]), True, False, {}

    with pytest.raises(TypeError, match="a reward must be one number"):
        evaluate(Vector, lambda _: 0, **MEAN)
    with pytest.raises(TypeError, match="a reward must be one number"):
        check(Vector, {}, "Rmax=? [C<=1]", reward_range=(0, 2), **BLACK)
    assert evaluate(Vector, lambda _: 0, "Tmedian=? [C]", **SURE).lower == 1


LATE = 'P=? [F "late"]'


@pytest.mark.parametrize("workers", [1, 2])
def test_code_that_looks_into_the_given_instance_sees_it_played(workers):
    env = Majority()
    env.reset()
    labels = {"late": lambda _: env.tosses > 3}
    settings = {"epsilon": 0.1, "workers": workers, **SURE}
    assert always_holds(evaluate(env, Zeros(), LATE, labels=labels, **settings), 1)
    assert always_holds(check(env, labels, LATE, policy=lambda _: 0, **settings), 1)
    shown = check(
        env,
        {"late": lambda state: state[1] > 3},
        'Pmin=? [F "late"]',
        state=lambda seen: (seen, env.tosses),
        workers=workers,
        **BLACK,
    )
    assert always_holds(shown, 1) and shown.status == "converged"
    with pytest.raises(ValueError, match="ask a label once for each state"):
        check(env, labels, 'Pmax=? [F "late"]', **BLACK)


def test_code_that_looks_into_an_idle_instance_is_refused():
    idle = gymnasium.make("CartPole-v1")
    idle.reset(seed=0)
    labels = {"late": lambda _: abs(idle.unwrapped.state[2]) > 0.1}
    with pytest.raises(ValueError, match='"late" reads `state` of an instance that is not the one'):
        evaluate("CartPole-v1", lambda _: 0, LATE, labels=labels, **SURE)
    with pytest.raises(ValueError, match="the policy reads `state`"):
        evaluate("CartPole-v1", lambda _: int(idle.unwrapped.state[2] > 0), "Tmedian=? [C]", **SURE)


def test_an_idle_instances_own_method_is_refused_too():
    class Timed(Majority):
        def is_late(self, _):
            return self.tosses > 3

    (idle := Timed()).reset()
    with pytest.raises(ValueError, match="reads `tosses` of an instance"):
        evaluate(Timed, lambda _: 0, LATE, labels={"late": idle.is_late}, **SURE)


def test_a_wrappers_function_sees_the_environment_that_it_names():
    core = Majority()
    env = gymnasium.wrappers.TransformReward(core, lambda _: core.tosses / 15)
    assert always_holds(evaluate(env, Zeros(), **{**MEAN, "return_range": (0, 2)}), 1)
    assert always_holds(check(env, {}, "Rmax=? [C<=5]", reward_range=(0, 1), **BLACK), 1)


def test_a_label_may_read_a_constant_that_every_reset_sets():
    class Goal(Pays):
        def reset(self, *, seed=None, options=None):
            self.goal = 1
            return super().reset(seed=seed)

    env = Goal()
    env.goal, labels = None, {"late": lambda seen: seen == env.goal}
    with pytest.raises(ValueError, match="reads `goal`"):
        evaluate(Goal, lambda _: 0, LATE, labels=labels, **SURE)
    env.reset()
    assert always_holds(evaluate(Goal, lambda _: 0, LATE, labels=labels, epsilon=0.2, **SURE), 1)


def test_a_label_may_read_the_map_of_any_instance():
    lake = gymnasium.make("FrozenLake-v1")
    labels = {"goal": lambda tile: lake.unwrapped.desc.flat[tile] == b"G"}
    for env in (lake, "FrozenLake-v1"):
        result = check(env, labels, 'Pmax=? [F "goal"]', epsilon=0.3, **SURE)
        assert always_holds(result, 14 / 17) and "one instance" not in result.message


def test_a_label_that_its_state_does_not_fix_is_not_frozen():
    class Hidden(Meters):
        label_names = ["late"]

        def step(self, action):
            self.time += 1
            return Step(0 if self.time < 3 else 3, [0])

        def labels(self, state):
            return ["late"] * (self.time == 2)

    with pytest.raises(ValueError, match="state 0 does not always have the same labels"):
        oddsmith.check(Hidden, 'Pmax=? [F "late"]', **BLACK)
    assert always_holds(oddsmith.check(Hidden, LATE, knowledge="opaque", epsilon=0.2, **SURE), 1)


class Shown(gymnasium.ObservationWrapper):
    def __init__(self, env, show):
        super().__init__(env)
        self.observation = show


def test_a_wrapper_that_merges_observations_is_refused():
    class Belt(Pays):
        def __init__(self):
            self.observation_space, self.action_space = Box(0, 1, (1,)), Discrete(1)

        def reset(self, *, seed=None, options=None):
            super().reset(seed=seed)
            return numpy.float32([0.05]), {}

        def step(self, action):
            self.tosses += 1
            return numpy.float32([0.05 + self.tosses / 10]), 0.0, self.tosses == 5, False, {}

    wrappers = [lambda env: Shown(env, lambda seen: int(seen[0] > 0.5))]
    if binned := getattr(gymnasium.wrappers, "DiscretizeObservation", None):
        wrappers.append(lambda env: binned(env, bins=2))
    for wrap in wrappers:
        with pytest.raises(ValueError, match=r"hides state.*shows different observations as 0"):
            check(wrap(Belt()), {"far": lambda seen: seen == 1}, 'Pmax=? [F<=5 "far"]', **BLACK)


def test_a_wrapper_with_a_memory_of_its_own_is_refused():
    class Delayed(gymnasium.ActionWrapper):
        waiting = 0

        def action(self, action):
            due, self.waiting = self.waiting, action
            return due

    with pytest.raises(ValueError, match="no observation shows `waiting`, which Delayed keeps"):
        check(lambda: Delayed(Majority()), WON, 'Pmax=? [F "won"]', **BLACK)


def test_a_wrapper_that_keeps_observations_apart_is_served():
    env = Shown(Majority(), lambda seen: seen + 1)
    assert always_holds(
        check(env, {"won": lambda seen: seen > 53}, 'Pmax=? [F "won"]', **BLACK), 0.5
    )


class AutoResetWrapper(gymnasium.Wrapper):
    """It resets within the last step, as Gymnasium 0.29's does."""

    def step(self, action):
        seen, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            last = {"final_observation": seen, "final_info": info}
            seen, info = self.env.reset()[0], last
        return seen, reward, terminated, truncated, info


def test_an_automatic_reset_does_not_hide_the_last_observation():
    env = getattr(gymnasium.wrappers, "AutoResetWrapper", AutoResetWrapper)(Majority())
    won = 'P=? [F "won"]'
    assert always_holds(evaluate(env, lambda _: 0, won, labels=WON, epsilon=0.2, **SURE), 0.5)
    assert always_holds(check(env, WON, 'Pmax=? [F "won"]', **BLACK), 0.5)
    with pytest.raises(ValueError, match="resets itself beneath Shown"):
        evaluate(Shown(env, str), lambda _: 0, **MEAN)


def test_a_policy_may_be_stepped_with_continuous_actions():
    class Pushed(Majority):
        def __init__(self):
            super().__init__()
            self.action_space = Box(0, 1, (2,))

    result = check(Pushed, WON, 'P=? [F "won"]', policy=lambda _: numpy.float32([0, 1]), **BLACK)
    assert always_holds(result, 0.5) and result.knowledge == "black"


def test_evaluate_says_where_to_ask_for_steps():
    with pytest.raises(ValueError, match="evaluate and compare play whole episodes.*gym.check"):
        evaluate(Pays, lambda _: 0, access="restore")


def test_the_result_names_the_one_policy_that_was_evaluated():
    result = evaluate(Pays, {"idle": lambda _: 0, "busy": lambda _: 1}, **MEAN)
    assert always_holds(result, 0) and '"idle"' in repr(result) and '"busy"' in result.message


def test_a_result_with_a_threshold_is_true_only_if_that_holds():
    def ask(*questions, **settings):
        question = list(questions) if len(questions) > 1 else questions[0]
        labels = {"won?": WON["won"]}
        return evaluate(Majority, lambda _: 0, question, labels=labels, **settings, **SURE)

    holds, fails, value = (f'P{asked} [F "won?"]' for asked in (">0.2", ">0.8", "=?"))
    assert ask(holds).require() and ask(value, epsilon=0.5) and ask(holds, value, epsilon=0.5)
    undecided = ask('P>0.5 [F "won?"]', max_episodes=50)
    assert not dataclasses.replace(ask(holds), unsound=True)
    for result in (ask(fails), undecided, ask(holds, fails)):
        assert not result
        with pytest.raises(AssertionError, match="does not hold|is undecided"):
            result.require()
    with pytest.raises(AssertionError, match="does not hold"):
        ask(fails, require=True)
    with pytest.raises(ValueError, match="no threshold"):
        ask(value, epsilon=0.5).require()
