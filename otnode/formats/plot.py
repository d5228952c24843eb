"""A picture of a result: the network with its flows, and how the solve converged."""

import importlib.util
import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from otnode.errors import InputError
from otnode.fields import first
from otnode.formats.digits import Digits
from otnode.formats.highlights import bottleneck, headline, is_full, shortfalls
from otnode.formats.layout import Point, positions
from otnode.formats.schedule_plot import draw_panels, panels_of
from otnode.formats.text import FilePath, printable
from otnode.formats.writing import check_output_path, write_atomically
from otnode.problem import Problem
from otnode.result import Flow, NodeResult, Result, TracePoint
from otnode.schedule import device_series, period_names
from otnode.wording import amount

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOT_SUFFIXES = (".png", ".svg")

# Okabe and Ito's colours, which stay distinct under colour blindness.
_SOURCE, _SINK, _FLOW, _FULL, _PROOF = "#009e73", "#e69f00", "#0072b2", "#d55e00", "#cc79a7"
_IDLE, _SHORT, _BOTTLENECK = "#c8c8c8", "#000000", "#f0e442"
_MAX_LABELS = 80
_MAX_ARROWS = 300
_MAX_AMOUNTS = 30
_MAX_ARRIVALS = 8
_MAX_DEVICES = 4
# More would not fit on an arrow.
_LABEL_DIGITS = 4
_STYLE = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "svg.hashsalt": "otnode"}


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError('plots need matplotlib; in the otnode folder, run pip install ".[plot]"')


def write_plot(problem: Problem, result: Result, path: FilePath) -> None:
    """Draw to PNG or SVG. The convergence panel is left out when the result has no trace."""
    require_matplotlib()
    check_output_path(path, PLOT_SUFFIXES)
    from matplotlib import style
    from matplotlib.figure import Figure

    picture = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        digits = Digits(result)
        panels = panels_of(result, digits) if result.usable and result.periods > 1 else []
        size = (15, 9) if panels else (13 if result.trace else 9, 7)
        figure = Figure(figsize=size, dpi=120, layout="constrained")
        figure.suptitle(f"{result.status}: {headline(result, digits)} after {result.rounds:,} rounds")
        if panels:
            left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(2, 3))[0]
            draw_panels(right.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels, result)
            network, *convergence = (
                left.subplots(2, height_ratios=(3, 1)) if result.trace else [left.subplots()]
            )
            network.set_title(f"Period {printable(str(period_names(result)[0]))}", fontsize=10)
        else:
            network, *convergence = (
                figure.subplots(1, 2, width_ratios=(2, 1)) if result.trace else [figure.subplots()]
            )
        for axes in convergence:
            _draw_convergence(axes, result.trace)
        _draw_network(network, problem, result, digits)
        figure.savefig(picture, format=Path(path).suffix[1:].lower(), metadata={"Date": None})
    write_atomically(path, picture.getvalue())


def _draw_network(axes: "Axes", problem: Problem, result: Result, digits: Digits) -> None:
    known = {node.id: (node.x, node.y) for node in problem.nodes if node.x is not None and node.y is not None}
    # The result may have other nodes than the problem, when some joined or left during a run.
    supplies = {node.id: _put_in(node, digits) for node in result.nodes} or {
        n.id: first(n.supply) for n in problem.nodes
    }
    arcs = [arc for arc in result.flows if arc.tail in supplies and arc.head in supplies]
    pairs = [(arc.tail, arc.head) for arc in arcs or problem.arcs if {arc.tail, arc.head} <= supplies.keys()]
    at = positions(supplies, pairs, known)
    size = float(np.clip(4000 / len(at), 6, 260))
    _draw_lines(axes, pairs, at, _IDLE, [0.6])
    if tight := [
        (arc.tail, arc.head) for arc in bottleneck(result, digits) if {arc.tail, arc.head} <= at.keys()
    ]:
        _draw_lines(axes, tight, at, _BOTTLENECK, [10])
        axes.plot([], [], color=_BOTTLENECK, linewidth=8, label="bottleneck")
    if result.usable:
        _draw_flows(axes, arcs, digits, at, size)
        _draw_shortage(axes, {each.node: each.unmet for each in shortfalls(result, digits)}, at, size)
        if result.periods == 1 and len(at) <= _MAX_AMOUNTS:
            _draw_dispatch(axes, result, digits, at, size)
    groups = (("source", _SOURCE, "s", 1), ("sink", _SINK, "D", -1), ("relay", "#b0b0b0", "o", 0))
    for label, colour, marker, sign in groups:
        if points := [at[id_] for id_, supply in supplies.items() if np.sign(supply) == sign]:
            x, y = np.transpose(points)
            axes.scatter(x, y, s=size * 0.7, c=colour, marker=marker, label=label, zorder=3)
    label, proof = ("cut", result.cut.nodes) if result.cut else ("negative cycle", result.cycle or ())
    if points := [at[id_] for id_ in proof if id_ in at]:
        x, y = np.transpose(points)
        axes.scatter(x, y, s=size * 3, c="none", edgecolors=_PROOF, lw=2, label=label)
    if len(at) <= _MAX_LABELS:
        _draw_ids(axes, at, size)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()
    scale = np.sqrt(60 / size)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=5 if result.periods == 1 else 3,
        frameon=False,
        markerscale=scale,
    )


def _put_in(node: NodeResult, digits: Digits) -> float:
    """In the first period, with what its offers, bids and storage add and take."""
    devices = (each for each in device_series(node) if each.kind != "level")
    return node.supply + sum(digits.amount(each, 0) * (1 if each.head else -1) for each in devices)


def _draw_dispatch(
    axes: "Axes", result: Result, digits: Digits, at: Mapping[str, Point], node_size: float
) -> None:
    """Under each node, what its offers and bids get, and its marginal cost unless a shortage is in that."""
    short = {each.node for each in shortfalls(result, digits)}
    box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
    for node in result.nodes:
        amounts = [(each.what[:24], digits.amount(each, 0)) for each in device_series(node)][:_MAX_DEVICES]
        if not short and (cost := digits.marginal_cost(node, 0)) is not None:
            amounts.append(("marginal cost", cost))
        words = "\n".join(
            f"{printable(what)}: {amount(x, _LABEL_DIGITS, grouped=True)}" for what, x in amounts
        )
        if words:
            below = (0, -np.sqrt(node_size) - 16 * (node.id in short))
            label = axes.annotate(words, at[node.id], below, textcoords="offset points", bbox=box, zorder=4)
            label.set(horizontalalignment="center", verticalalignment="top", fontsize=7)


def _draw_ids(axes: "Axes", at: Mapping[str, Point], node_size: float) -> None:
    fit_inside = node_size > 150 and max(map(len, at)) <= 2
    offset = (0, -0.5 if fit_inside else np.sqrt(node_size) * 0.6 + 6)
    box = None if fit_inside else {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
    for id_, point in at.items():
        name = printable(id_ if len(id_) <= 24 else f"{id_[:23]}…")
        label = axes.annotate(name, point, offset, textcoords="offset points", bbox=box, zorder=5)
        label.set(horizontalalignment="center", verticalalignment="center", fontsize=8)


def _draw_lines(
    axes: "Axes",
    pairs: Sequence[tuple[str, str]],
    at: Mapping[str, Point],
    colour: str,
    widths: Sequence[float],
) -> None:
    from matplotlib.collections import LineCollection

    segments = [(at[tail], at[head]) for tail, head in pairs]
    axes.add_collection(LineCollection(segments, colors=colour, linewidths=widths, zorder=1))


def _draw_flows(
    axes: "Axes", arcs: Sequence[Flow], digits: Digits, at: Mapping[str, Point], node_size: float
) -> None:
    largest = max((abs(arc.flow) for arc in arcs), default=0.0)
    used = [arc for arc in arcs if digits.flow(arc) and at[arc.tail] != at[arc.head]]
    for label, colour, full in (("flow", _FLOW, False), ("flow at capacity", _FULL, True)):
        group = [arc for arc in used if is_full(arc, digits) == full]
        if not group:
            continue
        axes.plot([], [], color=colour, linewidth=2.5, label=label)
        widths = [0.7 + 3.3 * abs(arc.flow) / (largest or 1.0) for arc in group]
        if len(used) > _MAX_ARROWS:
            _draw_lines(axes, [(arc.tail, arc.head) for arc in group], at, colour, widths)
            continue
        for arc, width in zip(group, widths, strict=True):
            ends = (at[arc.tail], at[arc.head]) if arc.flow > 0 else (at[arc.head], at[arc.tail])
            carried = amount(abs(digits.flow(arc)), _LABEL_DIGITS, grouped=True)
            if arc.efficiency != 1 and len(used) <= _MAX_ARRIVALS:
                carried += f" → {amount(abs(digits.flow(arc)) * arc.efficiency, _LABEL_DIGITS, grouped=True)}"
            _draw_arrow(
                axes, ends, 0.18 * arc.index, colour, width, node_size, carried * (len(used) <= _MAX_AMOUNTS)
            )


def _draw_shortage(
    axes: "Axes", unmet: Mapping[str, float], at: Mapping[str, Point], node_size: float
) -> None:
    """Ring the sinks that go short, and say by how much at the worst of them, which come first."""
    if not unmet:
        return
    x, y = np.transpose([at[id_] for id_ in unmet])
    axes.scatter(x, y, s=node_size * 1.3, c="none", marker="D", edgecolors=_SHORT, lw=1.5, label="goes short")
    below = (0, -np.sqrt(node_size) - 7)
    box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8}
    for id_, lacking in list(unmet.items())[:_MAX_AMOUNTS]:
        words = f"short by {amount(lacking, _LABEL_DIGITS, grouped=True)}"
        label = axes.annotate(words, at[id_], below, textcoords="offset points", bbox=box, zorder=5)
        label.set(horizontalalignment="center", verticalalignment="center", fontsize=8, fontweight="bold")


def _draw_arrow(
    axes: "Axes",
    ends: tuple[Point, Point],
    bend: float,
    colour: str,
    width: float,
    node_size: float,
    label: str,
) -> None:
    from matplotlib.patches import FancyArrowPatch

    gap = np.sqrt(node_size) * 0.6
    arrow = FancyArrowPatch(
        *ends, arrowstyle="-|>", connectionstyle=f"arc3,rad={bend}", shrinkA=gap, shrinkB=gap, zorder=2
    )
    arrow.set(color=colour, linewidth=width, mutation_scale=4 + gap)
    axes.add_patch(arrow)
    if label:
        start, end = complex(*ends[0]), complex(*ends[1])
        # Off centre, so that the amounts of two arcs that cross do not meet.
        spot = start + (end - start) * (0.42 - 0.49j * bend)
        box = {"boxstyle": "round,pad=0.15", "color": "white"}
        axes.text(spot.real, spot.imag, label, size=8, color=colour, ha="center", va="center", bbox=box)


def _draw_convergence(axes: "Axes", trace: Sequence[TracePoint]) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

    epochs: dict[int, list[TracePoint]] = {}
    for point in trace:
        epochs.setdefault(point.epoch, []).append(point)
    # An error of exactly 0 has no place on a log scale, so it is drawn just below the others.
    floor = min((point.error for point in trace if point.error > 0), default=1e-15) / 10
    rounds_before = 0
    for points in epochs.values():
        # Rounds may start again with each epoch; the axis keeps counting.
        shift = rounds_before if points[0].round <= rounds_before else 0
        rounds = [point.round + shift for point in points]
        errors = [max(point.error, floor) for point in points]
        axes.semilogy(rounds, errors, color=_FLOW, marker="." if len(points) < 30 else "")
        if rounds_before:
            axes.axvline(rounds[0], color=_IDLE, linestyle="--")
        rounds_before = rounds[-1]
    # The default labels of a log axis are mathtext, which is turned off for the sake of ids.
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="round", ylabel="error", title="Convergence")
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
