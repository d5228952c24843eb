"""Time and memory to read 10,000 and 100,000 arcs in each format. Linear growth gives ratios near 10."""

import argparse
import csv
import json
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from openpyxl import Workbook

from otnode.formats.reading import read

SIZES = (10_000, 100_000)
Nodes = list[tuple[int, int]]
Arcs = list[tuple[int, int, int, int]]
NODE_HEADER, ARC_HEADER = ("id", "supply"), ("from", "to", "cost", "capacity")


def network(arc_count: int) -> tuple[Nodes, Arcs]:
    rng, count = random.Random(0), arc_count // 10
    nodes = [(id_, {1: 5, 2: -5}.get(id_, 0)) for id_ in range(1, count + 1)]
    arcs = [(n % count + 1, rng.randint(1, count), rng.randint(1, 99), 9) for n in range(arc_count)]
    return nodes, arcs


def write_json(folder: Path, nodes: Nodes, arcs: Arcs) -> None:
    document = {
        "nodes": [dict(zip(NODE_HEADER, node, strict=True)) for node in nodes],
        "arcs": [dict(zip(ARC_HEADER, arc, strict=True)) for arc in arcs],
    }
    (folder / "problem.json").write_text(json.dumps(document))


def write_dimacs(folder: Path, nodes: Nodes, arcs: Arcs) -> None:
    lines = [f"p min {len(nodes)} {len(arcs)}", *(f"n {id_} {supply}" for id_, supply in nodes)]
    lines += (f"a {tail} {head} 0 {capacity} {cost}" for tail, head, cost, capacity in arcs)
    (folder / "problem.min").write_text("\n".join(lines))


def write_tntp(folder: Path, nodes: Nodes, arcs: Arcs) -> None:
    links = (f"{tail} {head} {capacity} 1 {cost} ;" for tail, head, cost, capacity in arcs)
    (folder / "net.tntp").write_text("\n".join([f"<NUMBER OF NODES> {len(nodes)}", *links]))
    (folder / "trips.tntp").write_text("Origin 1\n2 : 5;")


def write_csv(folder: Path, nodes: Nodes, arcs: Arcs) -> None:
    for name, rows in (("nodes.csv", [NODE_HEADER, *nodes]), ("arcs.csv", [ARC_HEADER, *arcs])):
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)


def write_xlsx(folder: Path, nodes: Nodes, arcs: Arcs) -> None:
    book = Workbook(write_only=True)
    for rows in ([NODE_HEADER, *nodes], [ARC_HEADER, *arcs]):
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(folder / "problem.xlsx")


def write_graphml(folder: Path, nodes: Nodes, arcs: Arcs) -> None:
    lines = ['<graphml><key id="supply"/><key id="cost"/><key id="capacity"/><graph edgedefault="directed">']
    lines += (f'<node id="{id_}"><data key="supply">{supply}</data></node>' for id_, supply in nodes)
    for tail, head, cost, capacity in arcs:
        data = f'<data key="cost">{cost}</data><data key="capacity">{capacity}</data>'
        lines.append(f'<edge source="{tail}" target="{head}">{data}</edge>')
    (folder / "problem.graphml").write_text("\n".join([*lines, "</graph></graphml>"]))


WRITERS: dict[str, Callable[[Path, Nodes, Arcs], None]] = {
    "json": write_json,
    "dimacs": write_dimacs,
    "tntp": write_tntp,
    "csv": write_csv,
    "xlsx": write_xlsx,
    "graphml": write_graphml,
}


def peak_mib() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20


def write_sample(name: str, arc_count: int, folder: Path) -> Path:
    folder = folder / str(arc_count)
    folder.mkdir()
    WRITERS[name](folder, *network(arc_count))
    return folder


def measure(warm_up: Path, folder: Path) -> tuple[float, float]:
    """Processor seconds and growth of peak memory, once imports and caches are paid for."""
    read(*warm_up.iterdir())
    memory, started = peak_mib(), time.process_time()
    read(*folder.iterdir())
    return time.process_time() - started, peak_mib() - memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--format", action="append", choices=WRITERS, help="default: all")
    names = parser.parse_args().format or WRITERS
    print("| Format | 10,000 arcs | 100,000 arcs | Time ratio | Memory ratio |\n|---|---|---|---|---|")
    # Peak memory never falls, so each task gets a fresh process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
        for name in names:
            with tempfile.TemporaryDirectory() as scratch:
                warm_up, *folders = (
                    pool.submit(write_sample, name, size, Path(scratch)).result() for size in (100, *SIZES)
                )
                small, large = (pool.submit(measure, warm_up, folder).result() for folder in folders)
            cells = [f"{seconds:.2f} s, {mib:.0f} MiB" for seconds, mib in (small, large)]
            ratios = [f"{after / max(before, 1e-9):.1f}" for before, after in zip(small, large, strict=True)]
            print(f"| {' | '.join([name, *cells, *ratios])} |", flush=True)


if __name__ == "__main__":
    main()
