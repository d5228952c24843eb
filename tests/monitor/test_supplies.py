"""The words for why a plan moves another amount than a node declared."""

import pytest

from otnode.monitor.plans import Share
from otnode.monitor.supplies import causes
from otnode.result import Plan

CASES = {
    "as declared": ({"supply": 2, "assigned": 2}, []),
    "round-off": ({"supply": 2, "assigned": 2 + 1e-12}, []),
    "inherited": (
        {"supply": 2, "assigned": 2.5, "inherited": {"6": 0.5}, "absent": ("6",)},
        [("+0.5 from 6", "It inherits +0.5 from absent node 6.")],
    ),
    "taken over": (
        {"supply": 2, "assigned": 1, "inherited": {"7": -1}},
        [("+1 to 7", "Node 7 has taken over +1 of it.")],
    ),
    "scaled": (
        {"supply": 10, "assigned": 3.85, "scaled_by": 0.385},
        [("scaled from +10", "It is scaled by 0.385, from +10 to +3.85, because supply exceeds demand.")],
    ),
    "partial": (
        {"supply": -4, "assigned": -1, "balance": "partial"},
        [("part of −4", "It is cut from −4 to −1, because demand exceeds supply.")],
    ),
    "all three": (
        {
            "supply": -3,
            "assigned": -2,
            "inherited": {"6": -1},
            "absent": ("6",),
            "scaled_by": 0.5,
            "unmet": 0.5,
        },
        [
            ("−1 from 6", "It inherits −1 from absent node 6."),
            ("scaled from −4", "It is scaled by 0.5, from −4 to −2, because demand exceeds supply."),
            ("0.5 short", "It gets 1.5 of 2, so 0.5 is unmet."),
        ],
    ),
    "left over": (
        {"supply": 5, "assigned": 5, "unmet": 3},
        [("3 unsent", "It sends 2 of 5, so 3 is left over.")],
    ),
    "a version 1 daemon": (
        {"supply": 2, "assigned": 3, "absent": ("6",)},
        [("declared +2", "It is changed from +2 to +3 by the balance rule, or because 6 is absent.")],
    ),
}


def explain(supply, assigned, unmet=0, inherited=None, scaled_by=1, absent=(), balance="scale"):
    plan = Plan(id="a", supply=supply, assigned=assigned, price=0, status="optimal")
    return causes(Share(plan, 1, 0, inherited or {}, scaled_by, absent), unmet, balance)


@pytest.mark.parametrize("case", CASES)
def test_each_cause_is_named(case):
    facts, expected = CASES[case]
    assert explain(**facts) == expected


def test_many_absent_nodes_are_summed_after_the_largest():
    inherited = {str(node): node for node in range(1, 8)}
    found = explain(0, 28, inherited=inherited, absent=tuple(inherited))
    assert [cause.label for cause in found] == [*(f"+{n} from {n}" for n in (7, 6, 5, 4)), "+6 more"]
