"""TNTP road networks: a net file, a trips file and, optionally, node coordinates."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from otnode.errors import InputError
from otnode.formats.draft import Draft, Fields
from otnode.formats.numbers import plain_number, required_number, whole_number
from otnode.formats.options import Options
from otnode.formats.text import FilePath, fault, warn
from otnode.problem import MAX_CURVE_POINTS, MAX_MAGNITUDE, Problem

_METADATA = re.compile(r"<([^<>]*)>(.*)")
# A zone whose trips in and out differ by less than this share of them is balanced, bar round-off.
_ROUND_OFF = 1e-14
# Headers give the total of the trips to a few digits only.
_TOTAL_TOLERANCE = 1e-4
# Of the capacity, or beyond it of the flow. At the usual B and power, a time is then right to within 1.2%.
_CURVE_STEP = 1 / 12


@dataclass
class _File:
    path: FilePath
    metadata: dict[str, tuple[str, int]] = field(default_factory=dict)
    lines: list[tuple[int, str]] = field(default_factory=list)

    @property
    def kind(self) -> str:
        if "TOTAL OD FLOW" in self.metadata or (self.lines and self.lines[0][1].lower().startswith("origin")):
            return "trips"
        return "net" if self.metadata else "node"

    def stated(self, key: str) -> float | None:
        if key not in self.metadata:
            return None
        text, number = self.metadata[key]
        with self.at(number):
            return required_number(text.rstrip("; \t"), f"<{key}>")

    @contextmanager
    def at(self, number: int) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise fault(self.path, number, str(error)) from None


def read_tntp(texts: Sequence[tuple[FilePath, str]], options: Options) -> Problem:
    """Cost is free-flow time, and a zone's supply is its trips out minus its trips in."""
    files: dict[str, _File] = {}
    for file in (_split(path, text) for path, text in texts):
        if file.kind in files:
            raise fault(file.path, None, f"a second TNTP {file.kind} file, after {files[file.kind].path}")
        files[file.kind] = file
    for kind in ("net", "trips"):
        if kind not in files:
            raise _missing(kind, texts[0][0])
    draft = Draft(files["net"].path)
    links = _links(files["net"], options)
    ids = {arc[end] for arc in links for end in ("from", "to")}
    supplies = _supplies(files["trips"], ids)
    _stop_zones_relaying(links, supplies, files["net"].stated("FIRST THRU NODE") or 1)
    most = sum(supply for supply in supplies.values() if supply > 0)
    for arc, (number, line) in zip(links, files["net"].lines, strict=True):
        if options.congestion and arc["capacity"] != 0:
            with files["net"].at(number):
                arc |= {"capacity": None, "curve": _delays(arc, line.replace(";", " ").split()[5:7], most)}
        draft.add_arc(arc, number)
    coordinates = _coordinates(files["node"]) if "node" in files else {}
    for id_ in sorted(ids, key=int):
        fields = {"id": id_, "supply": supplies.get(id_, 0.0), **coordinates.get(id_, {})}
        draft.add_node(fields, f"zone {id_}", files["trips"].path)
    return draft.problem(**options.of_problem())


def _missing(kind: str, path: FilePath) -> InputError:
    return fault(path, None, f"a TNTP problem also needs its {kind} file (NAME_{kind}.tntp); give both")


def _split(path: FilePath, text: str) -> _File:
    file = _File(path)
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if tagged := _METADATA.match(line):
            file.metadata[" ".join(tagged[1].upper().split())] = tagged[2].strip(), number
        elif content := line.partition("~")[0].strip("; \t"):
            file.lines.append((number, content))
    return file


def _node(word: str) -> str:
    number = whole_number(word.strip())
    if number is None:
        raise ValueError(f"a node is a whole number, not {word.strip()[:20]!r}")
    return str(number)


def _finite(word: str, what: str) -> float:
    value = required_number(word.strip(), what)
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"the {what} {value:g} is beyond the limit of ±{MAX_MAGNITUDE:g}")
    return value


def _links(net: _File, options: Options) -> list[Fields]:
    links = []
    for number, line in net.lines:
        words = line.replace(";", " ").split()
        with net.at(number):
            if len(words) < 5:
                raise ValueError(
                    "a link needs from, to, capacity, length and free-flow time; is it cut short?"
                )
            capacity = None if options.means_no_bound(words[2]) else required_number(words[2], "capacity")
            cost = required_number(words[4], "free-flow time")
            if cost == math.inf:
                cost, capacity = 0.0, 0.0
            arc = {"from": _node(words[0]), "to": _node(words[1]), "cost": cost, "capacity": capacity}
        links.append(arc)
    promised = net.stated("NUMBER OF LINKS")
    if promised is not None and promised != len(links):
        cause = f"<NUMBER OF LINKS> is {promised:.0f} but the file has {len(links)}"
        if promised > len(links):
            raise fault(net.path, net.metadata["NUMBER OF LINKS"][1], f"{cause}; is it cut short?")
        warn(net.path, net.metadata["NUMBER OF LINKS"][1], cause)
    return links


def _delays(arc: Fields, terms: Sequence[str], most: float) -> list[tuple[float, float]]:
    """Points on time·B·(flow/capacity)^power, up to the `most` that any link could carry."""
    if len(terms) < 2:
        raise ValueError("--congestion needs each link's B and power, after its free-flow time")
    b, power = _finite(terms[0], "B"), _finite(terms[1], "power")
    if b < 0 or power < 0:
        raise ValueError(f"B and power are {b:g} and {power:g}, but a delay cannot fall as the flow grows")
    if not b * arc["cost"] or arc["capacity"] in (None, math.inf):
        return []
    loads = [0.0]
    while loads[-1] * arc["capacity"] < most and len(loads) < MAX_CURVE_POINTS:
        loads.append(loads[-1] + _CURVE_STEP * max(1.0, loads[-1]))
    try:
        return [(load * arc["capacity"], arc["cost"] * b * load**power) for load in loads]
    except OverflowError:
        raise ValueError(f"the power {power:g} gives delays beyond any number") from None


def _trips(file: _File, ids: set[str]) -> Iterator[tuple[str, str, float]]:
    origin = None
    for number, line in file.lines:
        with file.at(number):
            if line.lower().startswith("origin"):
                origin = _node(line[len("origin") :])
                continue
            for entry in filter(str.strip, line.split(";")):
                zone, colon, count = entry.partition(":")
                if origin is None or not colon:
                    raise ValueError(f"expected 'Origin ZONE' and then 'ZONE : TRIPS;', not {entry[:30]!r}")
                destination, trips = _node(zone), _finite(count, "number of trips")
                for end in (origin, destination):
                    if trips and end not in ids and origin != destination:
                        raise ValueError(f"zone {end} has trips but no link in the net file")
                yield origin, destination, trips


def _supplies(file: _File, ids: set[str]) -> dict[str, float]:
    terms: defaultdict[str, list[float]] = defaultdict(list)
    total = 0.0
    for origin, destination, trips in _trips(file, ids):
        terms[origin].append(trips)
        terms[destination].append(-trips)
        total += trips
    promised = file.stated("TOTAL OD FLOW")
    if promised is not None and not math.isclose(promised, total, rel_tol=_TOTAL_TOLERANCE):
        note = f"<TOTAL OD FLOW> is {promised:.10g} but the trips add up to {total:.10g}; is it cut short?"
        warn(file.path, file.metadata["TOTAL OD FLOW"][1], note)
    supplies = {zone: math.fsum(trips) for zone, trips in terms.items()}
    return {zone: net for zone, net in supplies.items() if abs(net) > _ROUND_OFF * sum(map(abs, terms[zone]))}


def _stop_zones_relaying(arcs: list[Fields], supplies: dict[str, float], first_through: float) -> None:
    """Such arcs are closed, not dropped, so that a result still lines up with the net file."""
    for arc in arcs:
        may_leave = int(arc["from"]) >= first_through or supplies.get(arc["from"], 0.0) > 0
        may_enter = int(arc["to"]) >= first_through or supplies.get(arc["to"], 0.0) < 0
        if not (may_leave and may_enter):
            arc["capacity"] = 0.0


def _coordinates(file: _File) -> dict[str, Fields]:
    coordinates = {}
    for position, (number, line) in enumerate(file.lines):
        words = line.replace(";", " ").split()
        if not words or (position == 0 and plain_number(words[0]) is None):
            continue
        with file.at(number):
            if len(words) < 3:
                raise ValueError("expected 'NODE X Y'")
            coordinates[_node(words[0])] = {"x": _finite(words[1], "x"), "y": _finite(words[2], "y")}
    return coordinates
