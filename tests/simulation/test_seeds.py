"""The guarantees hold in random stories, and a seed always tells the same one."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.simulation.__main__ import attempt

EVERYDAY, IN_CI, ALL, CHUNK = 10, 60, 5000, 10
CHUNKS = [
    pytest.param(
        first,
        marks=[pytest.mark.slow] * (first >= EVERYDAY) + [pytest.mark.promise] * (EVERYDAY <= first < IN_CI),
    )
    for first in range(0, ALL, CHUNK)
]


@pytest.mark.parametrize("first", CHUNKS)
def test_every_part_ends_at_the_optimum_whatever_went_wrong(first):
    for seed, error, _ in map(attempt, range(first, first + CHUNK)):
        assert not error, f"{error}\nreplay it with: python -m tests.simulation --seed {seed}"


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in range(5, 1000, 5))]
)
def test_so_does_every_part_of_a_private_network(first):
    for seed, error, _ in (attempt(seed, private=True) for seed in range(first, first + 5)):
        assert not error, f"{error}\nreplay it with: python -m tests.simulation --seed {seed} --private"


RARE_STORIES = {
    "a storage puts in all that moves": 383,
    "a witness restarts before a goodbye is over": 391,
    "an offer and a storage put in more than any arc carries": 599,
}


@pytest.mark.parametrize("story", RARE_STORIES)
def test_so_it_does_in_private_stories_that_few_seeds_tell(story):
    _, error, _ = attempt(RARE_STORIES[story], private=True)
    assert not error


@pytest.mark.parametrize(
    ("variant", "seed"), [*(("central", seed) for seed in range(9)), ("paced", 1), ("paced", 2)]
)
def test_so_it_does_under_central_and_with_plan_every_s(variant, seed):
    _, error, _ = attempt(seed, **{variant: True})
    assert not error, f"{error}\nreplay it with: python -m tests.simulation --seed {seed} --{variant}"


def test_a_seed_replays_exactly_whatever_the_hash_seed():
    first, second = (
        subprocess.run(
            [sys.executable, "-m", "tests.simulation", "--seed", "70"],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            capture_output=True,
            check=True,
        ).stdout
        for hash_seed in ("1", "2")
    )
    assert b"THE FAULTS STOP" in first
    assert first == second
