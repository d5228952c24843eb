"""Time to a plan when every link takes 20 ms each way."""

import otnode
from benchmarks.measuring import print_table, spread
from benchmarks.rigs.daemons import FirstPlan, daemons
from benchmarks.rigs.delay import delaying
from otnode.examples import six_nodes

DELAYS_S = (0.0, 0.02)
REPEATS = 3


def first_plan(problem: otnode.Problem, delay_s: float) -> FirstPlan:
    with delaying(delay_s) as proxy_for, daemons(problem, via=proxy_for) as fleet:
        return fleet.first_plan()


def main() -> None:
    rows = []
    for name, problem in {"six-node example": six_nodes(), "3×3 grid": otnode.generate("grid", 3)}.items():
        for delay_s in DELAYS_S:
            plans = [first_plan(problem, delay_s) for _ in range(REPEATS)]
            rounds = spread(plan.result.rounds for plan in plans)
            whole = spread((plan.solving_s for plan in plans), " s")
            each = spread((1000 * plan.solving_s / plan.result.rounds for plan in plans), " ms")
            rows.append([name, f"{1000 * delay_s:g} ms", rounds, whole, each])
    print(f"Real daemons behind TCP proxies, from the last link up to the last plan; {REPEATS} repeats.\n")
    print_table(["Network", "Delay each way", "Rounds", "Time to a plan", "Per round"], rows)


if __name__ == "__main__":
    main()
