"""Errors, split by blame, and the wording of validation failures."""

import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from pydantic import ValidationError


class OtnodeError(Exception):
    """Anything that otnode raises on purpose. Its text is one line meant for the user."""

    exit_code = 1


class InputError(OtnodeError, ValueError):
    """A file, option or value is wrong."""

    exit_code = 2


class RunError(OtnodeError, RuntimeError):
    """The input was fine but the world was not: a port in use, a silent node, a full disk."""


class OutOfMemory(RunError, MemoryError):
    """The problem is too large for this machine, or for the cap on this process."""


@contextmanager
def enough_memory(doing: str) -> Iterator[None]:
    """Turn a MemoryError into an error that says what was being done."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        # The frames hold whatever filled the memory, and even a message needs a little.
        traceback.clear_frames(error.__traceback__)
        advice = "allow about 1 kB an arc, by freeing memory, raising the limit or leaving out routes"
        raise OutOfMemory(f"ran out of memory while {doing}; {advice}") from None


class InputWarning(UserWarning):
    """Part of an input was ignored or read in a way that its author should know of."""


class ProblemError(InputError):
    """A problem is wrong at `location`, such as ("arcs", 3, "cost"), which a reader maps to a line."""

    def __init__(self, location: Sequence[str | int], cause: str) -> None:
        self.location = tuple(location)
        self.cause = cause
        super().__init__(f"{_path(location)}: {cause}" if location else cause)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.location, self.cause)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint to append to a message, or nothing when no choice is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    longer = [choice for choice in by_folded if choice.startswith(f"{word.casefold()} ")]
    close = get_close_matches(word.casefold(), by_folded, n=1) or longer
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""


def first_fault(error: ValidationError, known_keys: Iterable[str] = ()) -> ProblemError:
    """The most telling fault that pydantic found, in plain words."""
    faults = error.errors(include_url=False)
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    # Likewise a later format has keys that this one lacks.
    fault = min(faults, key=lambda f: (f["loc"] != ("format",), f["type"] != "extra_forbidden"))
    location = fault["loc"]
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, ProblemError):
        return ProblemError(location + raised.location, raised.cause)
    if raised is not None and fault["type"] == "value_error":
        return ProblemError(location, str(raised))
    if fault["type"] == "extra_forbidden":
        key, known_keys = str(location[-1]), list(known_keys)
        if key in known_keys:
            return ProblemError(location, f"unknown key {key!r} here; it belongs at another level")
        return ProblemError(location, f"unknown key {key!r}{did_you_mean(key, known_keys)}")
    if fault["type"] == "missing":
        return ProblemError(location[:-1], f"{location[-1]!r} is missing")
    wanted = fault["msg"].removeprefix("Input ")
    return ProblemError(location, f"{wanted[0].lower()}{wanted[1:]}, not {fault['input']!r:.60}")


def _path(location: Sequence[str | int]) -> str:
    steps = (
        f"[{step}]" if isinstance(step, int) else f".{step if step.isprintable() else ascii(step)}"
        for step in location
    )
    return "".join(steps).removeprefix(".")
