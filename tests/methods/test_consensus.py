import numpy as np
import pytest
import quadprog

from otnode import Problem, solve
from otnode.examples import six_nodes
from tests.methods.support import Nodes, network


def papers_iterates(problem, delta):
    """The three updates as printed, with the whole QP handed to quadprog. Yields π, α and s by node."""
    ids, arcs = [node.id for node in problem.nodes], problem.arcs
    div = np.array([[(arc.tail == i) - (arc.head == i) for arc in arcs] for i in ids], float)
    cost = np.array([[arc.cost * (arc.tail == i) for arc in arcs] for i in ids])
    near = [[j for j in range(len(ids)) if j != i and (div[i] * div[j]).any()] for i in range(len(ids))]
    rho, share = np.array([node.supply for node in problem.nodes]), problem.gamma / len(ids)
    lower, upper = np.array([(arc.lower, arc.upper) for arc in arcs]).T
    identity, capped = np.eye(len(arcs)), np.isfinite(upper)
    box = np.vstack([identity, -identity[capped]]).T, np.concatenate([lower, -upper[capped]])
    pi, s, alpha = np.zeros(div.shape), np.zeros(div.shape), np.zeros(len(ids))
    while True:
        old = pi.copy()
        for i, others in enumerate(near):
            hessian = (share / delta + len(others)) * identity + np.outer(div[i], div[i])
            middles = sum((old[i] + old[j]) / 2 for j in others)
            gradient = cost[i] / delta + (alpha[i] - rho[i]) * div[i] + s[i] - middles
            pi[i] = quadprog.solve_qp(hessian, -gradient, *box)[0]
        alpha = alpha + (div * pi).sum(axis=1) - rho
        s = s + np.array([sum(pi[i] - pi[j] for j in others) / 2 for i, others in enumerate(near)])
        yield pi, alpha, s


BOUNDED = network(
    {"a": 4, "b": 0, "c": -1, "d": -3},
    [("a", "b", 1, 3), ("a", "b", 2), ("b", "c", -1, 2), ("c", "d", 3), ("a", "d", 7, 5, 1), ("d", "b", 1)],
)


@pytest.mark.parametrize("graph", [six_nodes(), BOUNDED], ids=["six nodes", "bounded"])
@pytest.mark.parametrize("gamma", [0, 2])
@pytest.mark.parametrize("delta", [10, None])
def test_every_iterate_is_the_papers(graph, gamma, delta):
    problem = Problem(nodes=graph.nodes, arcs=graph.arcs, gamma=gamma)
    nodes = Nodes(problem, method="consensus", delta=delta, tol=1e-13, stop="residual")
    keys = [arc[:3] for arc in nodes.coordinator.params.arcs]
    columns = [keys.index(key) for key in nodes.arcs]
    expected = papers_iterates(problem, delta or nodes.coordinator.params.penalty)
    for _ in range(60):
        nodes.step()
        pi, alpha, s = next(expected)
        for place, solver in enumerate(nodes.solvers.values()):
            method = solver.state.method
            np.testing.assert_allclose(method.pi[0, columns], pi[place], atol=1e-9)
            np.testing.assert_allclose(method.s[0, columns], s[place], atol=1e-9)
            np.testing.assert_allclose(method.alpha[0], alpha[place], atol=1e-9)


def test_ordinary_data_keeps_its_first_delta_to_the_end():
    first = Nodes(six_nodes(), method="consensus").coordinator.params.penalty
    assert solve(six_nodes(), method="consensus") == solve(six_nodes(), method="consensus", delta=first)


def test_delta_is_changed_to_reach_huge_prices_unless_the_user_gave_it():
    problem = network({"a": 2, "b": 0, "c": -2}, [("a", "b", 1, 1), ("a", "b", 1e12), ("b", "c", 1)])
    rescued = solve(problem, method="consensus")
    assert (rescued.status, rescued.cost) == ("optimal", pytest.approx(1e12, rel=1e-5))
    assert solve(problem, method="consensus", delta=1, max_rounds=rescued.rounds).status == "unfinished"
