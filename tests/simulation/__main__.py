"""Play many seeds, or replay one and print its story."""

import argparse
import multiprocessing
import sys
import traceback
from collections import Counter
from contextlib import ExitStack
from functools import partial

from tests.simulation.horizons import ModelStory
from tests.simulation.story import Story, play
from tests.simulation.variants import varied


def kind_of(seed):
    """Every third story has the whole model."""
    return ModelStory if seed % 3 == 2 else Story


def story_of(seed, narrate=None, *, private=False, **variant):
    return play(seed, narrate, kind=varied(kind_of(seed), **variant), private=private)


def attempt(seed, **variant):
    try:
        story = story_of(seed, **variant)
    except Exception as error:
        return seed, "".join(traceback.format_exception_only(error)).strip(), Counter()
    counts = Counter(f"{result.status} parts" for result in story.results)
    counts["plans held to the oracle"] = story.network.inspector.plans_checked
    counts["records fixed by history"] = story.truth.records_determined
    counts["edits overruled and told of"] = story.truth.edits.conflicts
    return seed, None, counts


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="how many to play (200)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use (1)")
    parser.add_argument("--seed", type=int, help="replay this one and print its story")
    parser.add_argument("--private", action="store_true", help="play them with private = true")
    parser.add_argument("--central", action="store_true", help='play them with method = "central"')
    parser.add_argument("--paced", action="store_true", help="play them with plan_every_s")
    options = parser.parse_args()
    variant = {name: True for name in ("private", "central", "paced") if getattr(options, name)}
    if options.seed is not None:
        for result in story_of(options.seed, print, **variant).results:
            print(f"{result.status} at {result.objective:.6g}: {' '.join(node.id for node in result.nodes)}")
        return 0
    seeds, failed, totals = range(options.first, options.first + options.seeds), 0, Counter()
    with ExitStack() as stack:
        each = stack.enter_context(multiprocessing.Pool(options.jobs)).imap if options.jobs > 1 else map
        for done, (seed, error, counts) in enumerate(each(partial(attempt, **variant), seeds), 1):
            totals += counts
            if error:
                failed += 1
                replay = (
                    f"python -m tests.simulation --seed {seed}{''.join(f' --{name}' for name in variant)}"
                )
                print(f"seed {seed} failed: {error}\n  {replay}", flush=True)
            if done % 250 == 0:
                print(f"{done} of {len(seeds)} seeds played", file=sys.stderr, flush=True)
    print(f"{len(seeds) - failed} seeds passed and {failed} failed")
    print(", ".join(f"{number} {name}" for name, number in sorted(totals.items())))
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
