"""Rounds on the reference models, which have losses, offers, bids, curves, entropy, periods and storage."""

import math
import time
from statistics import geometric_mean

from benchmarks.measuring import figure, print_table
from benchmarks.networks import NO_DATA
from otnode import read, solve
from otnode.methods.messages import Progress
from tests.shared_data import EXPECTED_OF_MODELS, MODELS

TOO_LARGE = "calvin_year"
BOUNDED_ROUNDS = 4000


def rounds() -> None:
    rows, shares = [], {"one period": [], "several periods": []}
    for name, expected in EXPECTED_OF_MODELS.items():
        if "model_rounds" in expected:
            problem = read(MODELS / f"{name}.json")
            result = solve(problem)
            if result.status != "optimal" or not math.isclose(
                result.objective, expected["objective"], rel_tol=1e-4
            ):
                raise RuntimeError(f"{name} ended {result}")
            share = result.rounds / expected["model_rounds"]
            shares["one period" if problem.periods == 1 else "several periods"].append(share)
            rows.append([name, len(problem.nodes), problem.periods, result.rounds, figure(share)])
    rows += [
        [f"Geometric mean, {kind}", "", "", "", figure(geometric_mean(each))] for kind, each in shares.items()
    ]
    print_table(["Model", "Nodes", "Periods", "Rounds", "Over the reference's"], rows)


def how_far() -> None:
    problem, began = read(MODELS / f"{TOO_LARGE}.json"), time.process_time()
    print(f"### {TOO_LARGE}, of {len(problem.nodes):,} nodes and {len(problem.arcs):,} arcs\n")
    checks: list[list[str]] = []

    def note(rounds: int, progress: Progress) -> None:
        spent = time.process_time() - began
        checks.append([f"{rounds:,}", f"{progress.imbalance:.1e}", f"{progress.gap:.1e}", f"{spent:.0f} s"])

    result = solve(problem, max_rounds=BOUNDED_ROUNDS, on_progress=note)
    print_table(["Round", "Imbalance", "Gap", "Processor time"], checks[:: -max(len(checks) // 8, 1)][::-1])
    error = abs(result.objective / EXPECTED_OF_MODELS[TOO_LARGE]["objective"] - 1)
    print(
        f"It ended `{result.status}` after {result.rounds:,} rounds, with the objective off by {error:.1e}."
    )


def main() -> None:
    if not MODELS.is_dir():
        print(NO_DATA)
        return
    rounds()
    how_far()


if __name__ == "__main__":
    main()
