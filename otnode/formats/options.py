"""What a user can say about a file that the file cannot say for itself."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from otnode.errors import InputError, did_you_mean
from otnode.formats.headings import ROLES
from otnode.formats.numbers import plain_number

Columns = Mapping[str, str] | Iterable[str]

SERIES_ROLES = ("supply", "demand", "cost", "value", "capacity")
_CHOICES = {
    "hidden": ("read", "skip"),
    "struck": ("read", "skip"),
    "dash": ("closed", "zero"),
    "series": SERIES_ROLES,
}
_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str]
    no_bound: str | None
    decimal: str | None
    relays: bool = False
    assignment: bool = False
    maximize: bool = False
    hidden: str | None = None
    dash: str | None = None
    struck: str | None = None
    no_route: str | None = None
    two_way: bool = False
    series: str | None = None
    periods: int | None = None
    congestion: bool = False

    def __post_init__(self) -> None:
        for flag, choices in _CHOICES.items():
            if getattr(self, flag) not in (None, *choices):
                raise InputError(f"--{flag} must be {' or '.join(choices)}, not {getattr(self, flag)!r}")

    @classmethod
    def checked(
        cls, columns: Columns | None, no_bound: str | float | None, decimal: str | None, **others: Any
    ) -> "Options":
        if decimal is not None and decimal not in _DECIMAL_MARKS:
            raise InputError(f"--decimal must be '.' or ',', not {decimal!r}")
        others["no_route"] = _marker(others.get("no_route"))
        return cls(
            _roles_by_name(columns or {}), _marker(no_bound), _DECIMAL_MARKS.get(decimal or ""), **others
        )

    def of_problem(self) -> dict[str, Any]:
        """The keywords that these flags give to `Problem`."""
        return {"relays": self.relays} | ({} if self.periods is None else {"periods": self.periods})

    def means_no_bound(self, value: object) -> bool:
        return self.no_bound is not None and _matches(value, self.no_bound)

    def means_no_route(self, value: object) -> bool:
        """No gain could be worse than minus infinity."""
        if self.maximize and isinstance(value, str) and value.casefold() in ("-inf", "-infinity", "-∞"):
            return True
        return self.no_route is not None and _matches(value, self.no_route)


def _marker(given: object) -> str | None:
    return None if given is None else str(given).strip().casefold()


def _matches(value: object, marker: str) -> bool:
    """Numbers match by value, so -1 matches -1.0."""
    text = str(value).casefold()
    number = plain_number(text.replace(",", ".") if text.endswith((",0", ",00")) else text)
    return text == marker or (number is not None and number == plain_number(marker))


def _roles_by_name(columns: Columns) -> dict[str, str]:
    if isinstance(columns, Mapping):
        pairs = list(columns.items())
    else:
        pairs = [_split(text) for text in ([columns] if isinstance(columns, str) else columns)]
    roles = {str(name): role.strip().casefold() for name, role in pairs}
    for name, role in roles.items():
        if role not in ROLES:
            hint = did_you_mean(role, ROLES) or f"; the roles are {', '.join(ROLES)}"
            raise InputError(f"--column {name!r}: unknown role {role!r}{hint}")
    return roles


def _split(text: str) -> tuple[str, str]:
    name, equals, role = text.rpartition("=")
    if not equals:
        raise InputError(f"--column takes NAME=ROLE, such as Price=cost, not {text!r}")
    return name, role
