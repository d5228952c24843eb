"""Time to a plan under the loose barrier, against the strict one, on real daemons behind delays."""

import random
import time
from statistics import geometric_mean
from typing import Any

import otnode
from benchmarks.measuring import figure, print_table
from benchmarks.networks import reference
from benchmarks.rigs import real_loss
from otnode.methods.whole.parts import neighbours
from tests import oracle
from tests.shared_data import DATA

DELAY_S, SLOWER, LOSS = 0.02, 25, 0.03
SLOW_LINKS, REPEATS = 4, 3
EVEN = {"delay_s": DELAY_S}


def seconds(problem: otnode.Problem, barrier: str, impairments: list[dict[str, Any]], seed: int) -> float:
    """From the daemons being up to the last of them holding its plan."""
    options: dict[str, Any] = {"processes": 2, "durable": False, "peer_timeout_s": 30.0, "seed": seed}
    with otnode.Cluster(problem, barrier=barrier, impairments=impairments, **options) as cluster:
        began = time.monotonic()
        for node in cluster.running:
            next(plan for plan in cluster.client(node).plans() if plan.members == len(problem.nodes))
        took_s = time.monotonic() - began
        oracle.assert_optimal(cluster.wait(timeout_s=60), problem)
    return took_s


def row(
    name: str, problem: otnode.Problem, cases: list[list[dict[str, Any]]], *, alike: bool = False
) -> list[str]:
    """If the cases are `alike` under the strict barrier, one run of it stands for all."""
    strict = [
        seconds(problem, "strict", case, seed) for seed, case in enumerate(cases[: 1 if alike else None])
    ]
    loose = [seconds(problem, "loose", case, seed) for seed, case in enumerate(cases)]
    return compared(name, strict, loose)


def on_real_packets(problem: otnode.Problem) -> list[list[str]]:
    if not real_loss.is_possible():
        print("Real packets are left out: that needs root, unshare, ip and /dev/net/tun.\n")
        return []
    strict, loose = (
        [real_loss.seconds(problem, barrier, DELAY_S, LOSS, seed) for seed in range(REPEATS)]
        for barrier in ("strict", "loose")
    )
    return [compared(f"{LOSS:.0%} loss, real packets", strict, loose)]


def compared(name: str, strict: list[float], loose: list[float]) -> list[str]:
    gains = [strict[place % len(strict)] / took_s for place, took_s in enumerate(loose)]
    times = (f"{figure(geometric_mean(each))} s" for each in (strict, loose))
    return [name, str(len(loose)), *times, f"{figure(geometric_mean(gains))}×", f"{figure(min(gains))}×"]


def main() -> None:
    name, problem = (
        ("Sioux Falls", reference("SiouxFalls")) if DATA.is_dir() else ("a grid", otnode.generate("grid", 5))
    )
    links = sorted({(a, b) for a, near in neighbours(problem).items() for b in near if a < b})
    slow = [
        [EVEN, {"link": link, "delay_s": SLOWER * DELAY_S}]
        for link in random.Random(1).sample(links, SLOW_LINKS)
    ]
    print(f"On {name}, {1000 * DELAY_S:g} ms each way, in two processes. Every plan is held to HiGHS.\n")
    print_table(
        ["Links", "Runs", "Strict", "Loose", "Sooner by", "At worst"],
        [
            row("even", problem, [[EVEN]] * REPEATS),
            row(f"{LOSS:.0%} loss, modelled", problem, [[EVEN | {"loss": LOSS}]] * REPEATS),
            *on_real_packets(problem),
            row(f"one {SLOWER}× slower", problem, slow, alike=True),
        ],
    )


if __name__ == "__main__":
    main()
