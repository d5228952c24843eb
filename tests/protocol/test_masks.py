"""Masked sums tell nothing of a part, and lose nothing of the whole."""

import math
import random
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from otnode.methods.aggregate import Aggregate, Max, MinSize, SignedSums, Sum
from otnode.methods.messages import Inconsistent
from otnode.protocol import masks


def at(node, others):
    links = [SimpleNamespace(our_seed=(node + o).encode(), their_seed=(o + node).encode()) for o in others]
    return masks.Masks(links, "now")


TRIANGLE = [at("a", "bc"), at("b", "ac"), at("c", "ab")]


def hidden(*parts):
    return [end.hide(own, "test") for end, own in zip(TRIANGLE, parts, strict=True)]


@dataclass(frozen=True)
class Figures(Aggregate):
    total: Sum
    largest: Max
    least: MinSize
    levels: SignedSums


def test_masks_cost_no_digit_at_any_size():
    a, b, c = hidden([5e-324, 1e50, 2.0**80], [0, -1e50, -0.75], [0, 0.1, -(2.0**80)])
    assert masks.revealed(masks.added(a, [b, c])) == [5e-324, 0.1, -0.75]
    chance = random.Random(0)
    for power in range(-300, 300, 3):
        parts = [[chance.uniform(-1, 1) * 10.0**power] for _ in TRIANGLE]
        a, *others = hidden(*parts)
        whole = math.fsum(part for (part,) in parts)
        assert masks.revealed(masks.added(a, others)) == pytest.approx([whole], abs=1e-15 * 10.0**power)


@pytest.mark.parametrize("value", [0.0, 3e-20, 0.1, -7.25, 4e23])
def test_a_part_shows_nothing_of_its_value_and_differs_each_time(value):
    (steps, rest), (again, _) = (masks.MASKED_SUM.unpack(TRIANGLE[0].hide([value], why)) for why in "xy")
    assert abs(rest) < 1e-24
    assert sum(one == other for one, other in zip(steps, again, strict=True)) < 4


def test_a_sum_that_lacks_a_part_is_refused():
    a, b, _ = hidden([1, 2, 3], [4, 5, 6], [7, 8, 9])
    with pytest.raises(Inconsistent, match="do not cancel"):
        masks.revealed(masks.added(a, [b]))
    for other in (None, b[:-1]):
        with pytest.raises(Inconsistent, match="do not fit"):
            masks.added(a, [other])


def test_the_root_gets_exact_sums_and_rounded_extremes():
    parts = [Figures(0.1, 3.3, 0.7, [1, -2]), Figures(0.2, 1.1, 5.0, [3, -4]), Figures(0.4, 0, 3.0, [5, 0])]
    shown, masked = zip(
        *(end.conceal(p, "test") for end, p in zip(TRIANGLE, parts, strict=True)), strict=True
    )
    assert shown[0] == Figures(0, 3.375, 0.5, [0, 0])
    whole = shown[0].merged(other.numbers() for other in shown[1:])
    sums = masks.revealed(masks.added(masked[0], masked[1:]))
    assert whole.with_sums(sums) == Figures(math.fsum([0.1, 0.2, 0.4]), 3.375, 0.5, [9, -6])
    with pytest.raises(Inconsistent):
        whole.with_sums([-1.0, 0.0, 0.0])
