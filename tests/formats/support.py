"""What the format tests share: the documented examples, and an independent solver to judge them."""

import re
import warnings
from pathlib import Path
from typing import Any

import pytest
from scipy.optimize import linprog
from scipy.sparse import lil_array

from otnode.errors import InputError
from otnode.formats.reading import read
from otnode.problem import Problem, arc_keys
from otnode.result import Flow, NodeResult, Result
from tests.model_oracle import best
from tests.oracle import limit_rows

PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
EXAMPLES: dict[str, str] = dict(re.findall(r"^```\w+ (\S+)\n(.*?)^```", PAGE, re.M | re.S))


def save(folder: Path, files: dict[str, Any]) -> list[Path]:
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in files]


def refusal(*paths: Path, **options: Any) -> str:
    with pytest.raises(InputError) as caught:
        read(*paths, **options)
    assert str(caught.value).isprintable()
    return str(caught.value)


def highs(problem: Problem) -> Result | None:
    """The optimum at gamma = 0, or None when there is none."""
    keys = arc_keys(problem.arcs)
    row = {node.id: place for place, node in enumerate(problem.nodes)}
    balance = lil_array((len(row), len(keys)))
    for column, (tail, head, _) in enumerate(keys):
        balance[row[tail], column] += 1
        balance[row[head], column] -= 1
    sums, caps = limit_rows(problem)
    answer = linprog(
        [arc.cost for arc in problem.arcs],
        A_ub=sums,
        b_ub=caps,
        A_eq=balance,
        b_eq=[node.supply for node in problem.nodes],
        bounds=[(arc.lower, arc.capacity) for arc in problem.arcs],
    )
    if not answer.success:
        return None
    return Result(
        status="optimal",
        cost=answer.fun,
        objective=answer.fun,
        imbalance=0,
        gap=0,
        rounds=0,
        method="edge",
        gamma=0,
        nodes=[NodeResult(id=n.id, supply=n.supply, assigned=n.supply, price=0) for n in problem.nodes],
        flows=[
            Flow(tail=tail, head=head, index=index, flow=flow, cost=arc.cost, capacity=arc.capacity)
            for (tail, head, index), arc, flow in zip(keys, problem.arcs, answer.x, strict=True)
        ],
    )


def outcome(*paths: Path, **options: Any) -> tuple[float | None, list[str]]:
    """The best cost of what was read, by an independent solver, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = read(*paths, **options)
    cost = best(problem, "most" if problem.assignment else "strict").objective
    return cost and (-cost if problem.maximize else cost), [str(each.message) for each in caught]
