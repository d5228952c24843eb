"""Models in bulk. A million arcs must not each pay for validation, a table of keys and a set of names."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel

Made = TypeVar("Made", bound=BaseModel)

# CPython reserves spare slots in the attribute tables of a class's first 30 instances.
_INSTANCES_WITH_SPARE_SLOTS = 32


def trusted_maker(model: type[Made]) -> Callable[..., Made]:
    """A function from every field's value, in order, to a frozen `model`. It checks nothing.

    It fills the slots that `model_construct` does, but the instances share their keys (PEP 412) and their
    set of field names, which takes them from 600 bytes or more to about 230.
    """
    names = tuple(model.model_fields)
    all_set, holder = set(names), type("Fields", (), {})
    for _ in range(_INSTANCES_WITH_SPARE_SLOTS):
        sample = holder()
        for name in names:
            setattr(sample, name, None)
    blank_fields, new, slots = vars(sample).copy, object.__new__, vars(BaseModel)
    set_fields, set_names, set_extra, set_private = (
        slots[slot].__set__
        for slot in ("__dict__", "__pydantic_fields_set__", "__pydantic_extra__", "__pydantic_private__")
    )

    def make(*values: Any) -> Made:
        made, fields = new(model), blank_fields()
        fields.update(zip(names, values, strict=True))
        set_fields(made, fields)
        set_names(made, all_set)
        set_extra(made, None)
        set_private(made, None)
        return made

    return make


def trusted_keyword_maker(model: type[Made]) -> Callable[..., Made]:
    """As `trusted_maker`, but from keywords. A field that is left out has its default."""
    make, defaults = trusted_maker(model), {name: field.default for name, field in model.model_fields.items()}
    return lambda **fields: make(*(defaults | fields).values())


@cache
def _malloc_trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def return_freed_memory() -> None:
    """glibc keeps what numpy frees, and Python's own objects cannot reuse it."""
    if trim := _malloc_trim():
        trim(0)
