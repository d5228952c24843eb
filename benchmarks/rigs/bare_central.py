"""What a user could write instead of `central`: no election, no faults, no proof."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import highspy
import networkx as nx
import numpy as np

from benchmarks.rigs.delay import LOOPBACK
from otnode import Problem


def by_highs(
    problem: Problem, supplies: Mapping[str, float], presolve: str = "on"
) -> tuple[list[float], float]:
    """The flows of a linear problem of one period, and the processor time of HiGHS's own run."""
    row = {node.id: place for place, node in enumerate(problem.nodes)}
    columns = [
        (a.cost, a.lower, a.capacity, {row[a.tail]: 1.0, row[a.head]: -a.efficiency}) for a in problem.arcs
    ]
    for node in problem.nodes:
        columns += [(offer.cost, offer.min, offer.max, {row[node.id]: -1.0}) for offer in node.offers]
        columns += [(-bid.value, bid.min, bid.max, {row[node.id]: 1.0}) for bid in node.bids]
    costs, lowers, uppers, entries = zip(*columns, strict=True)
    model, highs = highspy.HighsLp(), highspy.Highs()
    model.num_col_, model.num_row_ = len(columns), len(row)
    model.col_cost_, model.col_lower_ = np.array(costs), np.array(lowers)
    model.col_upper_ = np.array([np.inf if upper is None else upper for upper in uppers])
    model.row_lower_ = model.row_upper_ = np.array([supplies[node] for node in row])
    model.a_matrix_.start_ = np.cumsum([0, *map(len, entries)])
    model.a_matrix_.index_ = [place for column in entries for place in column]
    model.a_matrix_.value_ = [value for column in entries for value in column.values()]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("presolve", presolve)
    highs.passModel(model)
    began = time.process_time()
    highs.run()
    run_s = time.process_time() - began
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended {highs.getModelStatus()}")
    return list(highs.getSolution().col_value[: len(problem.arcs)]), run_s


async def replanning_s(problem: Problem, changed: Sequence[str], via: Callable[[str], str]) -> list[float]:
    """For each node in turn: from sending its supply to the centre until every node has the flows."""
    graph = nx.Graph((arc.tail, arc.head) for arc in problem.arcs)
    centre = min(nx.center(graph))
    parents, supplies = dict(nx.bfs_predecessors(graph, centre)), {n.id: n.supply for n in problem.nodes}
    writers: dict[tuple[str, str], asyncio.StreamWriter] = {}
    served: asyncio.Queue[str] = asyncio.Queue()

    def handle(node: str, message: dict[str, Any]) -> None:
        if "flows" not in message and node == centre:
            message = {"flows": by_highs(problem, supplies | message["supplies"])[0]}
        if "flows" in message:
            served.put_nowait(node)
        onward = [n for n in parents if parents[n] == node] if "flows" in message else [parents[node]]
        for other in onward:
            writers[node, other].write(json.dumps(message).encode() + b"\n")

    async def listen(node: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while line := await reader.readline():
            handle(node, json.loads(line))
        writer.close()

    servers = {node: await asyncio.start_server(partial(listen, node), LOOPBACK, 0) for node in graph}
    for here, there in [*parents.items(), *(pair[::-1] for pair in parents.items())]:
        proxy = via(f"tcp://{LOOPBACK}:{servers[there].sockets[0].getsockname()[1]}")
        writers[here, there] = (await asyncio.open_connection(LOOPBACK, int(proxy.rpartition(":")[2])))[1]
    times = []
    for node in [changed[0], *changed]:
        began = time.monotonic()
        handle(node, {"supplies": {node: supplies[node]}})
        for _ in graph:
            await served.get()
        times.append(time.monotonic() - began)
    for closable in (*writers.values(), *servers.values()):
        closable.close()
    await asyncio.sleep(0.2)
    # The first warms the connections up.
    return times[1:]
