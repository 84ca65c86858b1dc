"""The errors and notices that users see, and the phrases that they share."""

import contextlib
import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from numbers import Integral
from types import FrameType

_INSIDE = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
_RECORDS: ContextVar[tuple[list[str], ...]] = ContextVar("notices", default=())
#: Inside `gathered_notices`, each message so far and whether it is a choice.
_HELD: ContextVar[dict[str, bool] | None] = ContextVar("held", default=None)
SUMMARY = "Read and chosen:"


class DataError(ValueError):
    """Invalid data or an unusable file. The message says where, and what to do."""


class ModelError(ValueError):
    """Invalid model specification or argument. The message says which, and what to do."""


class Notice(UserWarning):
    """Warning category for what the user should know, although the work goes on."""


def notify(message: str) -> None:
    """Issue a `Notice` of a doubt that only the user can settle. It must name its remedy."""
    _give({message: False})


def mention(choice: str) -> None:
    """Add a line to the one summary of what was read and chosen for the user."""
    _give({choice: True})


def _give(messages: dict[str, bool]) -> None:
    for record in _RECORDS.get():
        record.extend(messages)
    if (held := _HELD.get()) is not None:
        held.update(messages)
        return
    texts = [message for message, is_choice in messages.items() if not is_choice]
    if choices := [message for message, is_choice in messages.items() if is_choice]:
        texts.insert(0, "\n- ".join([SUMMARY, *choices]))
    # The warning points at the user's own line of code.
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, Notice, stacklevel=level)


@contextmanager
def _diverted(held: dict[str, bool]) -> Iterator[None]:
    records, holder = _RECORDS.set(()), _HELD.set(held)
    try:
        yield
    finally:
        _HELD.reset(holder)
        _RECORDS.reset(records)


@contextmanager
def gathered_notices() -> Iterator[None]:
    """Give the body's notices once it has succeeded, with its choices in one summary."""
    held: dict[str, bool] = {}
    with _diverted(held):
        yield
    _give(held)


@contextmanager
def recorded_notices() -> Iterator[list[str]]:
    """A list that receives the notices of the `with` body, whether they are shown or not."""
    record: list[str] = []
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)


def without_notices() -> AbstractContextManager[None]:
    """For work that repeats what has just given its notices."""
    return _diverted({})


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names joined by commas, with a count in place of those past `most`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(wrong: object, valid: Iterable[object]) -> str:
    """A sentence that offers the valid name nearest to `wrong`, or else lists them."""
    by_key = {str(name).casefold(): str(name) for name in valid}
    nearest = difflib.get_close_matches(str(wrong).strip().casefold(), by_key, n=1)
    if nearest:
        return f"Did you mean {by_key[nearest[0]]!r}?"
    return f"Choose from {listing(by_key.values(), most=12)}."


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """`value` as an int, or a `ModelError` that names the argument and its range."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise ModelError(f"{name} must be a whole number {allowed}, not {value!r}.")
