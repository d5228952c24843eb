import numpy as np
import pytest
import quadprog

from otnode.methods.admm.local_step import LocalStep
from otnode.methods.model.building import build_subproblem
from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec


def hubs(chance, count, most_ends):
    """A patch of unconnected nodes, each with arcs to the outside and a supply that they can carry."""
    nodes, arcs = [], []
    for hub in map(str, range(count)):
        supply = 0.0
        for end in range(chance.integers(1, most_ends + 1)):
            tail, head = (hub, f"far {end}")[:: chance.choice([1, -1])]
            lower, room = chance.choice([0, 0, chance.normal()]), chance.uniform(0.1, 3)
            capacity = lower + room if chance.random() < 0.6 else None
            efficiency = chance.choice([1, 1, 0.5, 1.2])
            terms = {"cost": 0, "lower": lower, "capacity": capacity, "efficiency": efficiency}
            arcs.append(((tail, head, 0), Arc(tail=tail, head=head, **terms)))
            supply += (lower + chance.uniform(0.05, 0.95) * room) * (1 if tail == hub else -efficiency)
        if chance.random() < 0.3:
            arcs.append(((hub, hub, 0), Arc(tail=hub, head=hub, cost=0, capacity=1)))
        nodes.append(NodeSpec(id=hub, supply=supply))
    return build_subproblem(nodes, arcs, [], Settings())


def by_quadprog(local, node, pull, weight):
    ends = local.ends_of(node)
    identity, capped = np.eye(len(pull[ends])), np.isfinite(local.upper[ends])
    normals = np.vstack([local.coefficient[ends], identity, -identity[capped]]).T
    levels = np.concatenate([[local.supply[node]], local.lower[ends], -local.upper[ends][capped]])
    return quadprog.solve_qp(np.diag(weight[ends]), pull[ends], normals, levels, 1)[0]


@pytest.mark.parametrize(
    ("count", "most_ends"), [(1, 8), (1, 60), (3, 8), (30, 8), (12, 60), (1, 400), (400, 12)]
)
@pytest.mark.parametrize("seed", range(6))
def test_the_step_equals_quadprog_after_large_and_small_moves(count, most_ends, seed):
    chance = np.random.default_rng(seed)
    local = hubs(chance, count, most_ends)
    weight = 10 ** chance.uniform(-1, 1, len(local.row))
    step, pull = LocalStep(local, local.cost, weight), np.zeros(len(weight))
    for move in (1, 1e-3, 20, 0.1, 0):
        pull = pull + move * chance.normal(size=len(pull))
        expected = np.concatenate([by_quadprog(local, node, pull, weight) for node in range(count)])
        np.testing.assert_allclose(step.solve(pull), expected, atol=1e-9)


def sources(count, supply, capacities):
    nodes = [NodeSpec(id=str(node), supply=supply) for node in range(count)]
    arcs = [
        ((node.id, "far", place), Arc(tail=node.id, head="far", cost=0, capacity=capacity))
        for node in nodes
        for place, capacity in enumerate(capacities)
    ]
    local = build_subproblem(nodes, arcs, [], Settings())
    return LocalStep(local, local.cost, np.ones(len(arcs)))


@pytest.mark.parametrize("count", [1, 9])
def test_a_miss_by_round_off_does_not_open_a_forbidden_arc(count):
    step = sources(count, 0.8, [0.1, 0.7, None])
    assert step.solve(np.tile([0, 0, -1e30], count)).tolist() == pytest.approx([0.1, 0.7, 0] * count)
    assert np.abs(step.t).max() < 1


@pytest.mark.parametrize("count", [1, 9])
def test_the_price_reaches_a_needed_arc_whose_range_is_lost_in_its_cost(count):
    step = sources(count, 2, [1, 3])
    step.solve(np.tile([0, -1e30], count))
    assert step.t.tolist() == pytest.approx([-1e30] * count)
