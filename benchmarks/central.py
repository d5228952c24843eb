"""`central` beside `edge`, a bare script and HiGHS alone."""

import asyncio
import os
import random
import statistics
import time
import warnings
from statistics import geometric_mean, mean
from typing import Any

import networkx as nx

import otnode
from benchmarks.measuring import figure, print_table, ratios, spread
from benchmarks.networks import NO_DATA, reference, reference_set
from benchmarks.rigs.bare_central import by_highs, replanning_s
from benchmarks.rigs.daemons import daemons
from benchmarks.rigs.delay import delaying
from benchmarks.rigs.usage import resident_mib
from benchmarks.rounds import rounds_to_solve
from otnode.protocol.data.changes import SetSupply
from tests.protocol.support import started
from tests.shared_data import DATA
from tests.simulation.network import Network, Weather

METHODS = ("edge", "central")
DELAY_S, MOVE, MONTH_S = 0.02, 0.03, 30 * 86_400
CHANGED = ("1", "7", "10", "13", "20")
"""Nodes at the rim of Sioux Falls, and one in its middle."""
REPEATS = 3


def rounds_a_hop() -> None:
    networks = [(problem, entry["diameter"]) for _, problem, entry in reference_set()]
    means = (geometric_mean(rounds_to_solve(p, method=m) / hops for p, hops in networks) for m in METHODS)
    print_table(
        ["On the reference set", *METHODS], [["Rounds a hop, with the election", *map(figure, means)]]
    )


def on_real_daemons(problem: otnode.Problem) -> None:
    supplies, rows = {node.id: node.supply for node in problem.nodes}, []
    with delaying(DELAY_S) as via:
        bare = asyncio.run(replanning_s(problem, CHANGED, via))
    for method in METHODS:
        with delaying(DELAY_S) as via, daemons(problem, via, method=method) as fleet:
            first_s = fleet.first_plan().solving_s
            again = [fleet.replanning_s(node, supplies[node] * (1 + MOVE)) for node in CHANGED]
            memory = [resident_mib(process.pid) for process in fleet.processes.values()]
        sizes = (f"{figure(each(memory))} MiB" for each in (statistics.median, max))
        rows.append(
            [method, f"{figure(first_s)} s", spread(again, " s"), spread(ratios(again, bare)), *sizes]
        )
    print(f"Sioux Falls on 24 daemons, behind {1000 * DELAY_S:g} ms links. Load: {os.getloadavg()[0]:.1f}.\n")
    print_table(
        ["Method", "First plan", "After a change", "Over the bare script", "Median daemon", "Largest"],
        [*rows, ["bare script", "", spread(bare, " s"), "", "", ""]],
    )


def on_the_simulators_clock(problem: otnode.Problem) -> None:
    """The links' delay alone, which no load on this machine can blur."""
    graph, supplies = (
        nx.Graph((a.tail, a.head) for a in problem.arcs),
        {n.id: n.supply for n in problem.nodes},
    )
    hops = nx.shortest_path_length(graph, min(nx.center(graph)))
    bare, rows = [(hops[node] + max(hops.values())) * DELAY_S for node in CHANGED], []
    for method in METHODS:
        network = started(problem, weather=Weather(DELAY_S, 0.0), method=method)
        times = [_next_plan_s(network)]
        for node in CHANGED:
            network.change(node, SetSupply(supply=supplies[node] * (1 + MOVE)))
            times.append(_next_plan_s(network))
        rows.append(
            [method, f"{figure(times[0])} s", spread(times[1:], " s"), spread(ratios(times[1:], bare))]
        )
    print("Sioux Falls in the simulator, where computing takes no time.\n")
    print_table(["Method", "First plan", "After a change", "Over the bare script's hops"], rows)


def _next_plan_s(network: Network) -> float:
    began, before = network.now, {node: network[node].plan for node in network.processes}
    network.run_until(lambda: all(network[node].plan is not plan for node, plan in before.items()))
    return network.now - began


def following(problem: otnode.Problem, every_s: float, lasts_s: float, **settings: Any) -> list[str]:
    """On the simulator's clock, whose inspector holds every plan to the oracle."""
    network, chance = started(problem, weather=Weather(DELAY_S, 0.0), **settings), random.Random(0)
    network.settle()
    supplies, sizes, ages = {node.id: node.supply for node in problem.nodes}, [], []
    graph, published = nx.Graph((a.tail, a.head) for a in problem.arcs), network.inspector.published["1"]

    def move() -> None:
        for node, supply in supplies.items():
            network.change(node, SetSupply(supply=supply * (1 + chance.uniform(-MOVE, MOVE))))

    network.every(every_s, move)
    network.run_until(lambda: len(published) > 1)
    network.tap, before = lambda sender, receiver, data: sizes.append(len(data)), len(published)
    began = network.now
    while network.now < began + lasts_s:
        network.run(lasts_s / 97)
        ages += [network[node].served_plan(network.now).age_s for node in supplies]
    a_link, plans = sum(sizes) / graph.number_of_edges(), len(published) - before
    return [
        ", ".join(f"{key} = {value}" for key, value in settings.items()),
        f"{every_s:g} s",
        figure(mean(ages) / (nx.diameter(graph) * DELAY_S)),
        f"{network['1'].plan.gap:.0e}",
        figure(a_link / plans),
        figure(a_link / (network.now - began) * MONTH_S / 1e9),
    ]


def while_supplies_move(problem: otnode.Problem) -> None:
    print(f"Sioux Falls in the simulator. Every supply moves by up to {MOVE:.0%}. Bytes are payload.\n")
    print_table(
        [
            "Settings",
            "Moves every",
            "Age in crossings",
            "Gap",
            "Bytes a link and plan",
            "GB a link and month",
        ],
        [
            following(problem, 0.2, 4, method="central"),
            following(problem, 1, 10, method="central"),
            following(problem, 1, 15, method="edge"),
            *(following(problem, 1, 60, method=method, plan_every_s=60) for method in METHODS),
        ],
    )


def in_one_process() -> None:
    rows = []
    for path in (DATA / "models" / "calvin_year.json", DATA / "inputs" / "reservoir1460.json"):
        with warnings.catch_warnings(action="ignore"):
            problem = otnode.read(path)
        supplies, ours, script, run = {node.id: node.supply for node in problem.nodes}, [], [], []
        _, presolve = min((by_highs(problem, supplies, choice)[1], choice) for choice in ("on", "off"))
        for _ in range(REPEATS):
            began = time.process_time()
            run.append(by_highs(problem, supplies, presolve)[1])
            script.append(time.process_time() - began)
            rounds_to_solve(problem, method="central")
            ours.append(time.process_time() - began - script[-1])
        times = (spread(each, " s") for each in (ours, script, run))
        rows.append([path.stem, *times, spread(ratios(ours, script))])
    print("Processor time, reading aside. The script builds the matrix, runs HiGHS and takes the flows.")
    print("It has presolve on or off, whichever is faster.\n")
    print_table(["Problem", "`solve`", "Script", "Of which HiGHS", "`solve` over script"], rows)


def main() -> None:
    if not DATA.is_dir():
        print(NO_DATA)
        return
    sioux_falls = reference("SiouxFalls_origin10")
    rounds_a_hop()
    on_the_simulators_clock(sioux_falls)
    while_supplies_move(sioux_falls)
    in_one_process()
    on_real_daemons(sioux_falls)


if __name__ == "__main__":
    main()
