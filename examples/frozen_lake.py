"""Serves Gymnasium's slippery FrozenLake with the label `goal`. Add `8x8` for the larger map.

oddsmith check --exec 'python examples/frozen_lake.py' --property 'Pmax=? [F "goal"]'
"""

import sys

import oddsmith.gym

env, goal = ("FrozenLake8x8-v1", 63) if sys.argv[1:] == ["8x8"] else ("FrozenLake-v1", 15)
oddsmith.gym.serve(env, {"goal": lambda tile: tile == goal})
