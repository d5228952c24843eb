"""What `--exact` and a shortage cost in rounds, and how near HiGHS they come."""

from statistics import geometric_mean

import otnode
from benchmarks.measuring import figure, print_table
from benchmarks.networks import NO_DATA, random_set, reference_set
from tests import oracle
from tests.random_problems import short_network, tied_transport
from tests.shared_data import DATA


def exact_row(name: str, problems: list[otnode.Problem]) -> list[object]:
    ratios, errors, spread, vertex = [], [], 0, 0
    for problem in problems:
        usual, exact = otnode.solve(problem), otnode.solve(problem, exact=True)
        assigned = {node.id: node.assigned for node in exact.nodes}
        best = oracle.optimum(problem, assigned).objective
        if exact.status != "optimal":
            raise RuntimeError(f"{name}: --exact ended {exact.status}")
        ratios.append(exact.rounds / usual.rounds)
        errors.append(abs(exact.cost - best) / abs(best))
        spread += sum(abs(arc.flow) > 1e-6 for arc in usual.flows)
        vertex += sum(arc.flow != 0 for arc in exact.flows)
    rounds = f"{figure(geometric_mean(ratios))}×"
    return [name, len(problems), rounds, f"{figure(max(ratios))}×", f"{max(errors):.0e}", spread, vertex]


def shortage() -> None:
    ratios = []
    for seed in range(30):
        document = short_network(seed, digits=2, most_nodes=60)
        short = otnode.solve(otnode.Problem(**document))
        oracle.assert_ships_most(short, otnode.Problem(**document))
        both_ways = [arc | {"capacity": None, "two_way": True} for arc in document["arcs"]]
        ratios.append(
            short.rounds / otnode.solve(otnode.Problem(nodes=document["nodes"], arcs=both_ways)).rounds
        )
    print(
        f"On {len(ratios)} short networks, finding the cut and then the plan that ships the most takes "
        f"{figure(geometric_mean(ratios))}× the rounds of the same network with open roads.\n"
    )


def main() -> None:
    sets = {"random networks": [problem for _, problem in random_set()]}
    for digits in (0, 6):
        tied = [otnode.Problem(**tied_transport(seed, digits=digits)) for seed in range(15)]
        sets[f"tied transport, {digits} decimals"] = tied
    if DATA.is_dir():
        sets = {"reference set": [problem for _, problem, _ in reference_set()]} | sets
    else:
        print(NO_DATA)
    header = ["Set", "Networks", "Rounds over the default's", "At worst", "Largest error in cost"]
    print_table(
        [*header, "Arcs in use by default", "With `--exact`"], [exact_row(*each) for each in sets.items()]
    )
    shortage()


if __name__ == "__main__":
    main()
