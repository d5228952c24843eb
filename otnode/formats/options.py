"""What a user can say about a file that the file cannot say for itself."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from otnode.errors import InputError, did_you_mean
from otnode.formats.headings import ROLES
from otnode.formats.numbers import plain_number

Columns = Mapping[str, str] | Iterable[str]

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

    def __post_init__(self) -> None:
        for flag, choices in (("hidden", ("read", "skip")), ("dash", ("closed", "zero"))):
            if getattr(self, flag) not in (None, *choices):
                raise InputError(f"--{flag} must be {' or '.join(choices)}, not {getattr(self, flag)!r}")

    @classmethod
    def checked(
        cls, columns: Columns | None, no_bound: str | float | None, decimal: str | None, **others: Any
    ) -> "Options":
        if decimal is not None and decimal not in _DECIMAL_MARKS:
            raise InputError(f"--decimal must be '.' or ',', not {decimal!r}")
        marker = None if no_bound is None else str(no_bound).strip().casefold()
        return cls(_roles_by_name(columns or {}), marker, _DECIMAL_MARKS.get(decimal or ""), **others)

    def means_no_bound(self, value: object) -> bool:
        """Whether `value` is the marker. Numbers match by value, so -1 matches -1.0."""
        if self.no_bound is None:
            return False
        text = str(value).casefold()
        number = plain_number(text)
        return text == self.no_bound or (number is not None and number == plain_number(self.no_bound))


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
