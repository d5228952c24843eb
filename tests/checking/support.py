"""Results made by HiGHS or Clarabel, with their own prices, and ways to spoil a result."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from otnode.problem import Problem, arc_keys
from otnode.result import BidResult, NodeResult, OfferResult, Result, StorageResult, flow_on_arc
from tests import model_oracle
from tests.oracle import limit_rows

WORTH_OF_A_UNIT = 1e4
"""More than any path costs in the tests' problems, so serving demand comes before cost."""


def network(supplies, arcs, **nodes):
    """Arcs are (from, to, cost, capacity, lower), and may stop after the cost."""
    return Problem(
        nodes=[{"id": id_, "supply": supply, **nodes.get(id_, {})} for id_, supply in supplies.items()],
        arcs=[dict(zip(("from", "to", "cost", "capacity", "lower"), arc, strict=False)) for arc in arcs],
    )


SHOPS = network(
    {"mill": 5, "depot": 0, "shop": -5},
    [("mill", "depot", 1, 3), ("depot", "shop", 1.5), ("mill", "shop", 4)],
)
SHORT = network(
    {"well": 9, "pump": 0, "farm": -3, "town": -6},
    [("well", "pump", 1, 20), ("pump", "farm", 2, 8), ("pump", "town", 2, 4)],
)


def by_highs(problem, most=False, worth=WORTH_OF_A_UNIT):
    """The optimum of a linear problem, or None. With `most`, each node pays `worth` for a unit not moved."""
    keys, place = arc_keys(problem.arcs), {node.id: at for at, node in enumerate(problem.nodes)}
    supply = np.array([node.supply for node in problem.nodes])
    balance = np.zeros((len(place), len(keys)))
    for column, (tail, head, _) in enumerate(keys):
        balance[place[tail], column] += 1
        balance[place[head], column] -= 1
    rows, bounds = limit_rows(problem)
    answer = linprog(
        [arc.cost for arc in problem.arcs] + [worth] * len(place),
        sparse.hstack([rows, sparse.csr_matrix((len(bounds), len(place)))]),
        bounds,
        np.hstack([balance, np.diag(np.sign(supply))]),
        supply,
        [(arc.lower, arc.capacity) for arc in problem.arcs] + [(0, abs(s) * most) for s in supply],
    )
    if not answer.success:
        return None
    flows, unmet = answer.x[: len(keys)].tolist(), answer.x[len(keys) :]
    reduced = (answer.lower.marginals + answer.upper.marginals).tolist()
    cost = sum(arc.cost * flow for arc, flow in zip(problem.arcs, flows, strict=True))
    return Result(
        status="optimal",
        cost=cost,
        objective=cost,
        imbalance=0,
        gap=0,
        rounds=0,
        method="edge",
        gamma=0,
        unmet=unmet[supply < 0].sum(),
        nodes=[
            NodeResult(id=node.id, supply=node.supply, assigned=node.supply, price=price, unmet=lacking)
            for node, price, lacking in zip(problem.nodes, answer.eqlin.marginals, unmet, strict=True)
        ],
        flows=[
            flow_on_arc(arc, flow, key[2], slope)
            for arc, flow, key, slope in zip(problem.arcs, flows, keys, reduced, strict=False)
        ],
    )


def by_oracle(problem, balance="strict"):
    """The oracle's answer as a result, or None if it has no plan. An infeasible one has no proof of that."""
    answer = model_oracle.best(problem, balance)
    if answer.objective is None:
        return None
    in_open_parts = {
        node["id"] for part in model_oracle.parts_of(problem) if part.is_open for node in part.nodes
    }
    amounts, nothing, nodes = answer.amounts, [0.0] * problem.periods, []
    for node in (node.moved_to(problem.start) for node in problem.nodes):
        id_, costs = node.id, answer.marginal_costs["node", node.id]
        supply = np.broadcast_to(node.supply, problem.periods)
        left = np.add(amounts.get(("unmet", id_), nothing), amounts.get(("kept", id_), nothing))
        is_partial = balance == "partial" and answer.status == "optimal"
        assigned, unmet = (supply - np.sign(supply) * left, nothing) if is_partial else (supply, left)
        fields = {"id": id_, "price": -costs[0]}
        fields |= {"marginal_cost": costs[0], "marginal_costs": costs} if id_ in in_open_parts else {}
        for name, values in (("supply", supply), ("assigned", assigned), ("unmet", unmet)):
            fields |= {name: values[0], f"{name}_by_period": list(values)}
        for kind, made in (("offer", OfferResult), ("bid", BidResult)):
            schedules = [
                (terms, amounts[kind, id_, at]) for at, terms in enumerate(getattr(node, f"{kind}s"))
            ]
            fields[f"{kind}s"] = [
                made(name=terms.name, terms=terms, amount=x[0], schedule=x) for terms, x in schedules
            ]
        if node.storage:
            lists = {kind: amounts[kind, id_] for kind in ("charge", "discharge", "level")}
            prices = [-cost for cost in answer.marginal_costs["store", id_]]
            fields["storage"] = StorageResult(terms=node.storage, prices=prices, **lists)
        nodes.append(NodeResult(**fields))
    starts = {node.id: node.start for node in problem.nodes}
    flows = [
        flow_on_arc(arc.rolled(problem.start - starts[arc.tail]), amounts["arc", *key], key[2])
        for arc, key in zip(problem.arcs, arc_keys(problem.arcs), strict=True)
    ]
    return Result(
        **{name: getattr(problem, name) for name in ("gamma", "entropy", "start", "periods", "labels")},
        **{name: getattr(answer, name) for name in ("status", "cost", "objective")},
        **dict.fromkeys(("imbalance", "gap", "rounds"), 0),
        unmet=answer.unmet * (balance != "partial" or answer.status != "optimal"),
        usable=True,
        method="edge",
        nodes=nodes,
        flows=flows,
    )


def changed(result, field, place, **update):
    """The result with one of its `nodes` or `flows` changed."""
    items = list(getattr(result, field))
    items[place] = items[place].model_copy(update=update)
    return result.model_copy(update={field: tuple(items)})


def with_flows(result, flows):
    """Other flows, with the cost restated to match and no reduced costs, so only the proof can object."""
    arcs = [
        arc.model_copy(update={"flow": flow, "reduced_cost": None})
        for arc, flow in zip(result.flows, flows, strict=True)
    ]
    cost = sum(arc.cost * arc.flow for arc in arcs)
    objective = cost + sum((result.gamma + arc.quadratic) * arc.flow**2 / 2 for arc in arcs)
    return result.model_copy(update={"flows": tuple(arcs), "cost": cost, "objective": objective})


def without_reduced_costs(result):
    return with_flows(result, [arc.flow for arc in result.flows])


def kinds(report):
    return {fault.kind for fault in report.faults}
