"""The learnt weights of the demands' estimate, from the file that `benchmarks/meters.py` makes."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

Weights = dict[str, Any]


@cache
def learnt(version: int) -> Weights:
    text = (files(__package__) / "weights.toml").read_text("utf-8")
    return dict(tomllib.loads(text)[str(version)])


def was_learnt_on(players: tuple[str, ...], version: int) -> bool:
    """Whether most of these are the players of one market that the weights have seen."""
    markets = ({name.upper() for name in names} for names in learnt(version)["players"])
    return any(2 * sum(name.upper() in one for name in players) > len(players) for one in markets)
