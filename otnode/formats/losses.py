"""What a column or attribute says of the goods that an arc loses. Only an efficiency has one meaning."""

from collections.abc import Callable, Mapping, Sequence

from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields
from otnode.formats.headings import LOSS_ROLES, chosen_role, words_of

_LIKE_PERCENT = (10, 100)
"""Nothing real comes out ten times as large as it went in, so such an efficiency may lack its sign."""
_MOST_GAIN = 2
"""A gain or a yield above this is no multiplier."""
_PLAIN = v.HARMLESS | {"efficiency", "eff", "%", "percent", "pct", "transmission", "conveyance"}


def in_percent(heading: str) -> bool:
    return bool({"%", "percent", "pct"}.intersection(words_of(heading)))


def loss_columns(
    headings: Mapping[int, str], chosen: Mapping[str, str], values: Callable[[int], Sequence[float]]
) -> dict[str, int]:
    """The one among these unused columns that gives losses, under its role. A doubt is a ValueError.

    `values` gives a column's numbers, with percentages as shares.
    """
    found: dict[int, str] = {}
    for at, name in headings.items():
        role, words = chosen_role(name, chosen), set(words_of(name))
        if role in LOSS_ROLES:
            found[at] = role
        if role or not words & (v.MULTIPLIERS | v.LOSSES) or words & {"cost", "price", "fuel", *v.CURRENCIES}:
            continue
        numbers = set(values(at))
        if not numbers or (
            words & {"gain", "yield"} and not in_percent(name) and max(map(abs, numbers)) > _MOST_GAIN
        ):
            continue
        if numbers == ({0} if words & v.LOSSES else {1}):
            continue
        if words & {"efficiency", "eff"} and words <= _PLAIN:
            _check_scale(name, numbers)
            found[at] = "efficiency"
        else:
            raise ValueError(_what_is(name, bool(words & v.LOSSES)))
    stated = list(found)
    if stated[1:]:
        first, second = (headings[at] for at in stated[:2])
        raise ValueError(f"both {first!r} and {second!r} give the losses; give --column '{second}=ignore'")
    return {found[at]: at for at in stated}


def _check_scale(name: str, shares: set[float]) -> None:
    flag = f"or give --column '{name}=efficiency' to read it as it stands"
    if odd := [share for share in shares if _LIKE_PERCENT[0] <= share <= _LIKE_PERCENT[1]]:
        raise ValueError(f"is {max(odd):g} under {name!r} a percentage? Head the column '{name} (%)', {flag}")
    if in_percent(name) and max(shares) <= 1 / 100:
        raise ValueError(f"{name!r} has only numbers up to 1; if they are shares, take the % away, {flag}")


def _what_is(name: str, is_loss: bool) -> str:
    meanings = {
        "loss": "it is the share of what leaves that is lost",
        "efficiency": "it is the share that arrives, and costs and bounds count what leaves",
        "amplitude": "they count what arrives",
    }
    roles = ("loss",) if is_loss else ("efficiency", "amplitude")
    flags = "; ".join(f"--column '{name}={role}' if {meanings[role]}" for role in roles)
    return f"{name!r} may give losses, whose convention varies. Give {flags}; or --column '{name}=ignore'"


def with_efficiency(arc: Fields) -> Fields:
    """The arc with any `loss` or `amplitude` restated as an efficiency, and measured where it leaves."""
    if (loss := arc.pop("loss", None)) is not None:
        if loss >= 1:
            raise ValueError(f"a loss of {loss:g} leaves nothing; write a share, or a percentage with its %")
        arc["efficiency"] = 1 - loss
    if (gain := arc.pop("amplitude", None)) is not None:
        if gain <= 0:
            raise ValueError(f"the amplitude should be above 0, not {gain:g}")
        powers = {"cost": 1, "quadratic": 2, "capacity": -1, "lower": -1}
        arc |= {key: arc[key] * gain**power for key, power in powers.items() if key in arc}
        arc["efficiency"] = gain
    return arc
