"""What `private` costs: the same problems with and without it, on the daemons' protocol code."""

import time
from collections.abc import Iterable, Iterator
from statistics import geometric_mean
from typing import Any, NamedTuple

from benchmarks.measuring import figure, print_table
from benchmarks.networks import NO_DATA, SHAPES, random_network, reference
from otnode import Problem, read
from tests.protocol.support import started
from tests.random_models import random_model_problem
from tests.random_problems import short_network
from tests.shared_data import DATA, MODELS

SEEDS = 60
MOST_ROUNDS = 5000
Case = tuple[Problem, dict[str, Any]]


class Effort(NamedTuple):
    rounds: int
    payload_bytes: int
    processor_s: float


def first_plan(problem: Problem, **settings: Any) -> Effort:
    model = {"periods": problem.periods, "entropy": problem.entropy, "gamma": problem.gamma}
    network, sizes = started(problem, max_rounds=MOST_ROUNDS, **model, **settings), []
    # The oracle would take more time than the nodes.
    network.inspector.honest, network.inspector.limited = False, True
    network.tap = lambda sender, receiver, data: sizes.append(len(data))
    began = time.process_time()
    network.settle()
    rounds = max(network[node].plan.rounds for node in network.processes)
    return Effort(rounds, sum(sizes), time.process_time() - began)


def row(name: str, cases: Iterable[Case]) -> list[object]:
    pairs = [
        [first_plan(problem, private=on, **settings) for on in (True, False)] for problem, settings in cases
    ]
    rounds, payload, processor = zip(
        *([a / b for a, b in zip(*pair, strict=True)] for pair in pairs), strict=True
    )
    means = (f"{figure(geometric_mean(each))}×" for each in (payload, processor))
    return [name, len(pairs), rounds.count(1), f"{figure(max(rounds))}×", *means]


def sets() -> Iterator[tuple[str, Iterable[Case]]]:
    shapes, seeds = list(SHAPES), range(SEEDS)
    yield "Closed networks", ((random_network(shapes[seed % len(shapes)], seed, 16), {}) for seed in seeds)
    yield "Shortages", ((Problem(**short_network(seed, most_nodes=9)), {"balance": "most"}) for seed in seeds)
    yield "Losses, devices and periods", ((random_model_problem(seed), {}) for seed in seeds)
    if DATA.is_dir():
        yield "Sioux Falls", [(reference("SiouxFalls_origin10"), {})]
        yield "feeder_16x24", [(read(MODELS / "feeder_16x24.json"), {})]
    else:
        print(NO_DATA)


def main() -> None:
    print("To the first plan, in the simulator. Bytes and time are geometric means of the ratios.\n")
    print_table(
        ["Problems", "Count", "In the same rounds", "Rounds at worst", "Bytes", "Processor time"],
        [row(name, cases) for name, cases in sets()],
    )


if __name__ == "__main__":
    main()
