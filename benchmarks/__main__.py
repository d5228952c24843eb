"""Run the benchmarks, and print their results as Markdown."""

import argparse
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

import otnode
from benchmarks.rigs.processes import ROOT, cores

BENCHMARKS = {
    "rounds": "Rounds",
    "models": "Rounds on the reference models",
    "release": "`solve` against the last release",
    "rolling": "Rolling a day",
    "central": "The central method",
    "private": "The cost of privacy",
    "following": "Following moving data",
    "loose": "The loose barrier",
    "exact": "Exact plans and shortages",
    "disropt": "Solving time against DISROPT",
    "cpu": "Processor time per node and round",
    "periods": "The cost of periods and storage",
    "payload": "Bytes per message",
    "footprint": "A daemon's memory and idle time",
    "latency": "Time to a plan over slow links",
    "replanning": "Re-planning after a leave",
    "crash": "Noticing a crash",
    "busy": "A busy machine",
    "soak": "Soak",
    "scaling": "Scaling",
    "reporting": "Reporting to the monitor",
    "reading": "Reading files",
}


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.+)$", details.read_text() if details.exists() else "", re.MULTILINE)
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {cores()} cores, {memory_gib:.0f} GiB; "
        f"{platform.system()} {platform.release()}; Python {platform.python_version()}; "
        f"otnode {otnode.__version__}. Load average at the start: {os.getloadavg()[0]:.1f}."
    )


def run(name: str) -> bool:
    """In a process of its own, so that one benchmark's memory, options or failure cannot touch another."""
    print(f"## {BENCHMARKS[name]} (`{name}`)\n", flush=True)
    began = time.monotonic()
    command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
    done = subprocess.run(command, cwd=ROOT, stderr=subprocess.PIPE, text=True)
    sys.stderr.write(done.stderr)
    if done.returncode:
        why = done.stderr.strip().rpartition("\n")[2] or f"it ended with code {done.returncode}"
        advice = "; make bench installs it" * why.startswith("ModuleNotFoundError")
        print(f"\n**Could not run:** {why}{advice}\n", flush=True)
    else:
        print(f"\nThis took {time.monotonic() - began:.0f} s.\n", flush=True)
    return done.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; default: all")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}")
    print(f"{hardware()}\n\nA figure is the median of its repeats, with the range in brackets.\n", flush=True)
    if failed := [name for name in names if not run(name)]:
        sys.exit(f"could not run: {', '.join(failed)}")


if __name__ == "__main__":
    main()
