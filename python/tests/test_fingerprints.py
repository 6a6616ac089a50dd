"""Workers agree on a fingerprint exactly if they serve the same system."""

import os
import random
import subprocess
import sys
from functools import partial

import gymnasium
import numpy
import oddsmith.gym
import pytest
from conftest import HERE
from oddsmith.serving.fingerprints import fingerprint_of
from simulators import Walk


class Settings:
    def __init__(self, wind):
        self.wind, self.random, self.owner = wind, random.Random(), self

    def __call__(self, state):
        return self.wind


class Slotted:
    __slots__ = ("wind",)

    def __init__(self, wind):
        self.wind = wind


def table(middle):
    values = numpy.zeros(5000)
    values[2500] = middle
    return values


def windy(wind):
    class Windy(Walk):
        def chance(self, action):
            return super().chance(action) * wind

    return Windy


CELL = """
import math
GUST = {gust}

class Base:
    @property
    def label_names(self):
        return ["{label}"]

class Sim(Base):
    def step(self, action):
        return math.floor(drift(action) * {wind}) in {{"north", "south", "east"}}

def drift(action):
    return GUST + (action and drift(action - 1))
"""


def in_a_notebook(**changes):
    names = {"__name__": "a_notebook"}
    exec(CELL.format(**{"wind": 0, "gust": 0, "label": 0, **changes}), names)
    return names["Sim"]


VARIANTS = {
    "a closure": lambda n: lambda: Walk(n),
    "a default": lambda n: lambda wind=n: Walk(wind),
    "a class's closure": windy,
    "a cell's code": lambda n: in_a_notebook(wind=n),
    "a cell's global": lambda n: in_a_notebook(gust=n),
    "a cell's base class": lambda n: in_a_notebook(label=n),
    "a keyword's name": lambda n: partial(Walk, **{"ab"[n]: 1}),
    "a keyword's value": lambda n: partial(Walk, wind=n),
    "a function": lambda n: partial(Walk, rule=[table, fingerprint_of][n]),
    "a value beside a function": lambda n: partial(Walk, options={"rule": table, "wind": n}),
    "an object": lambda n: partial(Walk, settings=Settings(n)),
    "an object with slots": lambda n: partial(Walk, settings=Slotted(n)),
    "a large array": lambda n: partial(Walk, table=table(n)),
    "a set": lambda n: partial(Walk, goals={"north", "south", "east", "west", str(n)}),
    "a policy's attribute": Settings,
    "a method's owner": lambda n: Settings(n).__call__,
    "a batched policy": lambda n: oddsmith.Batched(Settings(n)),
    "a batched policy's option": lambda n: oddsmith.Batched(table, deterministic=bool(n)),
}


def all_fingerprints():
    return [fingerprint_of([make(0)]) for make in VARIANTS.values()]


@pytest.mark.parametrize("name", VARIANTS)
def test_a_fingerprint_follows(name):
    first, again, other = (fingerprint_of([VARIANTS[name](n)]) for n in (0, 0, 1))
    assert first == again != other


def test_other_processes_agree():
    code = "import test_fingerprints as tests; print(tests.all_fingerprints())"
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=HERE, env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


def test_the_files_that_a_script_imports_count(tmp_path):
    (tmp_path / "world").mkdir()
    files = {
        "world/__init__.py": "from .rules import Sim",
        "world/rules.py": "from . import wind\nclass Sim: pass",
        "world/wind.py": "SPEED = 1",
        "unused.py": "",
        "script.py": "import world\nfrom oddsmith.serving.fingerprints import fingerprint_of\n"
        "print(fingerprint_of([lambda: world.Sim()]))",
    }

    def printed(changed):
        for name, text in files.items():
            (tmp_path / name).write_text(text + "\nEDITED = True" * (name == changed))
        return subprocess.check_output([sys.executable, "-B", tmp_path / "script.py"])

    assert printed(None) == printed("unused.py") != printed("world/wind.py")


def test_a_gymnasium_factory_counts_for_its_environment_and_not_its_draws():
    def used(slippery):
        make = partial(gymnasium.make, "FrozenLake-v1", is_slippery=slippery)
        factory = oddsmith.gym.simulators(make, {})
        factory()
        return fingerprint_of([factory])

    assert used(True) == used(True) != used(False)


@pytest.fixture
def served(monkeypatch):
    """Makes serving return the fingerprint that a daemon would be told."""
    told = []
    monkeypatch.setattr(oddsmith.worker, "serve_for_ever", lambda *given: told.append(given[2]))

    def serve(env):
        oddsmith.gym.serve(env, {})
        oddsmith.gym.serve_policy(env, abs)
        return set(told[-2:])

    return serve


def test_an_environments_keywords_count(served, monkeypatch):
    def lake(slippery):
        return gymnasium.make("FrozenLake-v1", is_slippery=slippery)

    def registered(slippery):
        spec = gymnasium.envs.registration.EnvSpec(
            "Pond-v0", "gymnasium.envs.toy_text:FrozenLakeEnv", kwargs={"is_slippery": slippery}
        )
        monkeypatch.setitem(gymnasium.registry, spec.id, spec)
        return spec.id

    for make in (lake, registered):
        first, again, other = (served(make(slippery)) for slippery in (True, True, False))
        assert first == again and not first & other
