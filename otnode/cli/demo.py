"""`demo`: a street of houses through a day."""

import signal
import time
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otnode.cli.interruption import end_on

if TYPE_CHECKING:
    from otnode.demo.day import Hour
    from otnode.fleet.cluster import Cluster

WATCHED_HOUR_S = 3.0
COLUMNS = ("hour", "load", "sun", "batteries", "grid", "price", "paid", "if idle")
NOTICEABLE_KWH = 0.05


def demo(
    monitor: Annotated[
        bool, typer.Option(help="Show it on a live page, and keep it up until Ctrl-C.")
    ] = True,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve that page. Default: 127.0.0.1:8080."),
    ] = None,
    hour: Annotated[
        float | None,
        typer.Option(
            min=0, max=3600, metavar="SECONDS", help="The least that an hour takes. Default: 3, with a page."
        ),
    ] = None,
    processes: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Processes to share the nodes among. Default: one each."),
    ] = None,
) -> None:
    """Run a street of houses with panels and batteries through a day, with a daemon for each house.

    Example: `otnode demo`
    """
    from otnode.cli.monitor import kept_up, monitored_cluster
    from otnode.cli.terminal import note, say
    from otnode.demo import day, street
    from otnode.fleet.cluster import Cluster

    if http and not monitor:
        raise typer.BadParameter("--http does not go with --no-monitor")
    options: dict[str, Any] = {"processes": processes, "peer_timeout_s": 3.0, **day.SOLVER}
    if monitor:
        names = {number: street.clock(number) for number in range(2 * street.HOURS)}
        cluster = monitored_cluster(street.street(), http, period_names=names, **options)
    else:
        cluster = Cluster(street.street(), **options)
    hour_s = WATCHED_HOUR_S * monitor if hour is None else hour
    end_on(signal.SIGINT, signal.SIGTERM)
    note(f"Starting {cluster}: a substation and {len(street.HOUSES)} houses, which plan a day ahead")
    with cluster:
        say("Amounts are in kWh, and money in cents. Below 0, batteries charge or the street sells.")
        say(_row(*COLUMNS))
        paid = if_idle = 0.0
        due_at = time.monotonic()
        for played in day.play(cluster):
            idle = played.paid_with_idle_batteries()
            paid, if_idle = paid + played.paid, if_idle + idle
            say(_line(played, street.TARIFF[played.number], idle))
            due_at = max(due_at + hour_s, time.monotonic())
            _wait_until(due_at, cluster)
        with kept_up(cluster) if monitor else nullcontext():
            say(f"The street paid {paid:.0f} cents, against {if_idle:.0f} with idle batteries.")


def _row(*cells: str) -> str:
    return "".join(
        f"{cell:>{max(len(heading), 5) + 2}}" for cell, heading in zip(cells, COLUMNS, strict=True)
    )


def _line(hour: "Hour", price: float, if_idle: float) -> str:
    from otnode.demo.street import clock

    amounts = (f"{round(x, 1) + 0.0:.1f}" for x in (hour.load, hour.sun, hour.from_batteries, hour.from_grid))
    money = (str(round(cents)) for cents in (price, hour.paid, if_idle))
    news = [hour.news, f"{hour.unmet:.1f} of the load is unmet" * (hour.unmet >= NOTICEABLE_KWH)]
    return f"{_row(clock(hour.number), *amounts, *money)}  {'; '.join(filter(None, news))}".rstrip()


def _wait_until(moment: float, cluster: "Cluster") -> None:
    """A cluster with a page carries out the page's orders meanwhile."""
    pass_time = getattr(cluster, "tend", time.sleep)
    while (left_s := moment - time.monotonic()) > 0:
        pass_time(left_s)
