"""Rerun the paper's experiments, print the tables of docs/paper.md and draw its figures."""

import argparse
from pathlib import Path

from benchmarks.paper import bipartite, departure, graphs

EXPERIMENTS = {
    "1. Graphs and γ": graphs.run,
    "2. Algorithms on a bipartite problem": bipartite.run,
    "3. A node leaves": departure.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("build/paper"), metavar="DIR", help="for the figures (%(default)s)"
    )
    parser.add_argument("--only", type=int, choices=range(1, len(EXPERIMENTS) + 1), help="one experiment")
    arguments = parser.parse_args()
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.out}: {error.strerror}")
    for number, (title, run) in enumerate(EXPERIMENTS.items(), start=1):
        if arguments.only in (None, number):
            print(f"## {title}\n", flush=True)
            run(arguments.out)
    print(f"The figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
