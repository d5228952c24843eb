"""The periods that a column names: their order, whether any is missing, and rows gathered into lists."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise

from otnode.errors import InputError
from otnode.fields import MAX_PERIODS
from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields
from otnode.formats.headings import chosen_role, without_unit
from otnode.formats.sheet import Row, Sheet

_DAY = 24 * 3600
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::00)?")
_COUNTED = re.compile(r"(\D*)(\d{1,15})")
_IN_A_PERIOD = {"capacity": None, "max": None, "efficiency": 1.0, "charge": None, "discharge": None}
"""What an empty cell stands for in a list, where that is not 0."""


def heads_periods(heading: str, chosen: Mapping[str, str], first: str = "") -> bool | None:
    """True if it plainly does, None if it or the `first` cell under it may, and else False."""
    role, name = chosen_role(heading, chosen), without_unit(heading)
    if role or name in v.PERIODS:
        return role in (None, "period")
    return None if name in v.LOOSE_PERIODS or (not name and _DATE.match(first)) else False


def _instants(labels: Sequence[str]) -> Iterator[list[float]]:
    """Each way to read all the labels as points in time. A date may have its day or its month first."""
    counted = [found for label in labels if (found := _COUNTED.fullmatch(label))]
    if len(counted) == len(labels) and len({found[1] for found in counted}) == 1:
        numbers = [float(found[2]) for found in counted]
        yield _past_midnight(numbers, 24)
        yield numbers
        return
    clocks = [found for label in labels if (found := _CLOCK.fullmatch(label))]
    if len(clocks) == len(labels):
        seconds = [3600.0 * int(found[1]) + 60 * int(found[2]) for found in clocks]
        yield _past_midnight(seconds, _DAY)
        yield seconds
        return
    for order in (r"\3-\2-\1", r"\3-\1-\2"):
        with suppress(ValueError):
            padded = (
                re.sub(r"(?<![\d.])(\d)(?=[/:])|(?<!\d)(\d)(?=\.)", r"0\1\2", label) for label in labels
            )
            iso = (re.sub(r"^(\d\d)[./](\d\d)[./](\d{4})", order, label) for label in padded)
            times = [datetime.fromisoformat(text + "-01" * (len(text) == len("2030-01"))) for text in iso]
            yield [time.replace(tzinfo=time.tzinfo or UTC).timestamp() for time in times]
            if len({time.replace(year=2000, month=1) for time in times}) == 1:
                yield [12.0 * time.year + time.month for time in times]


def _past_midnight(times: list[float], day: float) -> list[float]:
    """Hours such as 22, 23, 0, 1 run on into the next day."""
    drops = [at for at, (one, other) in enumerate(pairwise(times), 1) if other < one]
    if len(drops) != 1 or max(times) > day or times[-1] >= times[0]:
        return times
    return times[: drops[0]] + [time + day for time in times[drops[0] :]]


def _gaps(instants: list[float]) -> list[tuple[int, int]]:
    """The places of neighbours in time that are not the usual step apart."""
    pairs = list(pairwise(sorted(range(len(instants)), key=instants.__getitem__)))
    steps = Counter(instants[later] - instants[earlier] for earlier, later in pairs)
    usual = min(steps, key=lambda step: (not step, -steps[step], step), default=0)
    return [(one, other) for one, other in pairs if not usual or instants[other] - instants[one] != usual]


class Timeline:
    """All tables of one problem must have the same periods."""

    def __init__(self) -> None:
        self._labels: dict[object, str] = {}
        self._source = ""

    def keys(self) -> Fields:
        """For `Problem`. Periods that only count from 0 need no labels."""
        labels = list(self._labels.values())
        is_counted = labels == [str(at) for at in range(len(labels))]
        return {"periods": len(labels), "labels": () if is_counted else labels} if labels else {}

    def ordered(self, sheet: Sheet, rows: Mapping[str, Row]) -> list[str]:
        """The labels in the order of time, or of the table if they tell none. `rows` has each one's first."""
        labels = list(rows)
        if len(labels) > MAX_PERIODS:
            raise sheet.fault(None, f"there are {len(labels):,} periods, and the limit is {MAX_PERIODS:,}")
        own: dict[object, str] = {label: label for label in labels}
        if instants := min(_instants(labels), key=lambda each: len(_gaps(each)), default=None):
            for earlier, later in _gaps(instants)[:1]:
                between = f"between {labels[earlier]!r} and {labels[later]!r}"
                cause = f"a period is missing or repeated {between}, for the others are evenly spaced"
                raise sheet.fault(rows[labels[later]], f"{cause}{_clock_advice(labels[later])}")
            own = dict(sorted(zip(instants, labels, strict=True)))
        if not self._labels:
            self._labels, self._source = own, f"{sheet.path} {sheet.extent()}"
        for key in (key for key in self._labels if key not in own):
            raise sheet.fault(
                None, f"the period {self._labels[key]!r} is missing here, but is in {self._source}"
            )
        for key in (key for key in own if key not in self._labels):
            raise sheet.fault(rows[own[key]], f"the period {own[key]!r} is not in {self._source}")
        return [own[key] for key in self._labels]

    def gather(
        self, sheet: Sheet, records: Iterable[tuple[str, Fields, Row]], key: Callable[[Fields], str]
    ) -> list[tuple[Fields, Row]]:
        """A record for each `key`, with a list where its periods differ. One with no period holds in all."""
        groups: dict[tuple[str, str], dict[str, tuple[Fields, Row]]] = {}
        rows: dict[str, Row] = {}
        for label, fields, row in records:
            group = groups.setdefault((key(fields), fields.pop("index", "")), {})
            if label in group:
                raise repeated(sheet, row, label, group[label][1])
            group[label] = fields, row
            rows |= {label: row} if label and label not in rows else {}
        labels, gathered = self.ordered(sheet, rows), []
        for (name, _), group in groups.items():
            fields, row = next(iter(group.values()))
            if list(group) != [""]:
                if "" in group:
                    raise sheet.fault(group[""][1], "the period is empty")
                for label in (label for label in labels if label not in group):
                    raise sheet.fault(row, f"the period {label!r} is missing for {name!r}")
                fields = _as_lists([group[label][0] for label in labels])
            gathered.append((fields, row))
        return gathered


def repeated(sheet: Sheet, row: Row, label: str, earlier: Row) -> InputError:
    return sheet.fault(
        row, f"the period {label!r} is repeated from row {earlier.number}{_clock_advice(label)}"
    )


def _clock_advice(label: str) -> str:
    return "; if the clocks changed, write the times in UTC or with their offsets" * (":" in label)


def _as_lists(by_period: Sequence[Fields]) -> Fields:
    keys = dict.fromkeys(key for fields in by_period for key in fields)
    lists = {key: tuple(fields.get(key, _IN_A_PERIOD.get(key, 0.0)) for fields in by_period) for key in keys}
    return {key: values[0] if len(set(values)) == 1 else values for key, values in lists.items()}
