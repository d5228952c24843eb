"""How old and how wrong the served plan is while every supply keeps moving.

The daemons' own protocol code runs on the simulator's clock, so the figures do not depend on this machine.
"""

import random
from statistics import mean
from typing import Any

import otnode
from benchmarks.measuring import figure, print_table
from benchmarks.networks import random_network, reference
from otnode.protocol.data.changes import SetSupply
from tests import oracle
from tests.protocol.support import started
from tests.shared_data import DATA
from tests.simulation.network import Network, Weather

DELAY_S, EVERY_S, MOVE = 0.02, 0.5, 0.03
COLD_SOLVES, SAMPLES = 4, 40
"""The stream lasts as long as this many cold solves, and is looked at this often."""


def misplaced(network: Network, problem: otnode.Problem, supplies: dict[str, float]) -> float:
    """The share of the flow that the tails are sending otherwise than the best plan for the present data."""
    supply, demand = (sum(max(side * s, 0) for s in supplies.values()) for side in (1, -1))
    scaled = {node: s * min(supply, demand) / (supply if s > 0 else demand) for node, s in supplies.items()}
    served = {(f.tail, f.head, f.index): f.flow for n in supplies for f in _flows(network, n) if f.tail == n}
    return oracle.distance_from_optimum(problem, scaled, served)


def _flows(network: Network, node: str) -> Any:
    return network[node].served_plan(network.now).flows


def follow(name: str, problem: otnode.Problem, track: float | None) -> list[str]:
    cold = started(problem, weather=Weather(DELAY_S, 0.0))
    cold.run_until(lambda: all(process.agent.plan for process in cold.processes.values()))
    network, chance = started(problem, weather=Weather(DELAY_S, 0.0), track=track), random.Random(0)
    network.inspector.limited = True
    network.settle()
    supplies = {node.id: node.supply for node in problem.nodes}

    def move() -> None:
        for node in supplies:
            supplies[node] *= 1 + chance.uniform(-MOVE, MOVE)
            network.change(node, SetSupply(supply=supplies[node]))

    network.every(EVERY_S, move)
    network.run(cold.now)
    ages, shares = [], []
    for _ in range(SAMPLES):
        network.run(COLD_SOLVES * cold.now / SAMPLES)
        ages += [network[node].served_plan(network.now).age_s for node in supplies]
        shares.append(misplaced(network, problem, supplies))
    age_s = mean(ages)
    seconds = (f"{figure(each)} s" for each in (cold.now, age_s))
    return [name, f"{track or 'off'}", *seconds, figure(age_s / cold.now), f"{mean(shares):.1%}"]


def main() -> None:
    problems = {"mesh": random_network("geometric", 4, size=40)}
    if DATA.is_dir():
        problems = {"SiouxFalls_origin10": reference("SiouxFalls_origin10")} | problems
    print(f"Links of {1000 * DELAY_S:g} ms. Every supply moves by up to {MOVE:.0%} every {EVERY_S:g} s.\n")
    print_table(
        ["Network", "`track`", "Cold solve", "Mean age", "Age over cold solve", "Misplaced flow"],
        [
            follow(f"{name}, {len(problem.nodes)} nodes", problem, track)
            for name, problem in problems.items()
            for track in (None, 0.01)
        ],
    )


if __name__ == "__main__":
    main()
