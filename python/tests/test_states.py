import enum
import os
import subprocess
import sys
from collections import OrderedDict, namedtuple
from dataclasses import dataclass
from fractions import Fraction

import numpy
import pytest
from conftest import HERE
from oddsmith.simulation.states import decode, encode, is_frozen, name_of

Point = namedtuple("Point", "x y")
Side = enum.Enum("Side", "LEFT RIGHT")


@dataclass
class Robot:
    place: Point
    side: Side
    bag: frozenset


STATES = [0, -1, 2**80, 0.5, "0", "é", b"0", None, (), (0,), [0], {0: "a"}, float("inf")]
STATES += [Robot(Point(1, 2), Side.LEFT, frozenset("abcdef")), ((0,), 1), (0, (1,))]
STATES += [OrderedDict(a=1, b=2), OrderedDict(b=2, a=1), Fraction(1, 3), 1 / 3]


def test_distinct_states_get_distinct_bytes_and_come_back():
    assert len({encode(state) for state in STATES}) == len(STATES)
    assert [decode(encode(state)) for state in STATES] == STATES
    grid = numpy.arange(6).reshape(2, 3)
    assert (decode(encode(grid)) == grid).all() and encode(grid) != encode(grid.reshape(3, 2))


@pytest.mark.parametrize(
    "one, other",
    [
        ((1, 0.0, 1), (numpy.int32(1), -0.0, numpy.True_)),
        ({"a": 1, "b": 2}, {"b": 2.0, "a": True}),
        (numpy.array([[1, 2], [3, 4]], "int8"), numpy.array([[1, 3], [2, 4]], ">i8").T),
        (numpy.float32(0.5), 0.5),
        (Fraction(1, 2), 0.5),
    ],
)
def test_equal_states_get_equal_bytes_and_names(one, other):
    assert (encode(one), name_of(one)) == (encode(other), name_of(other))


def test_another_process_agrees_on_the_bytes():
    program = (
        "import sys, test_states as t; print(t.encode(t.decode(sys.argv[1].encode())).decode())"
    )
    text = encode(STATES).decode()
    for hash_seed in "12":
        env = {**os.environ, "PYTHONHASHSEED": hash_seed}
        assert (
            subprocess.check_output(
                [sys.executable, "-c", program, text], cwd=HERE, env=env, text=True
            ).strip()
            == text
        )


def test_only_values_that_cannot_change_are_remembered():
    assert is_frozen((1, Point(1, "a"), Side.LEFT))
    assert not any(map(is_frozen, [[1], (1, [1]), Robot(None, None, None)]))
    with pytest.raises(TypeError, match="cannot hold a object"):
        encode(object())


def test_an_attribute_that_is_no_field_draws_one_warning(caplog):
    robot = Robot(None, None, None)
    encode(robot)
    assert not caplog.text
    robot.fuel = 3
    assert encode(robot) == encode(robot)
    assert caplog.text.count("Robot.fuel is no field") == 1
