"""The errors and notices that users see, and the phrases that they share."""

import contextlib
import difflib
import json
import os
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from numbers import Integral
from types import FrameType
from typing import Any, TypeVar

_INSIDE = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
_RECORDS: ContextVar[tuple[list[str], ...]] = ContextVar("notices", default=())
#: Inside `gathered_notices`, each message so far and whether it is a choice.
_HELD: ContextVar[dict[str, bool] | None] = ContextVar("held", default=None)
#: The flags of the command that is running. Under Python there are none.
FLAGS: ContextVar[frozenset[str]] = ContextVar("flags", default=frozenset())
SUMMARY = "Read and chosen:"
_T = TypeVar("_T")


class DataError(ValueError):
    """Invalid data or an unusable file. The message says where, and what to do."""


class ModelError(ValueError):
    """Invalid model specification or argument. The message says which, and what to do."""


class Notice(UserWarning):
    """Warning category for what the user should know, although the work goes on."""

    #: What was read and chosen, if this is the summary of that.
    lines: Sequence[str] = ()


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
    choices = [message for message, is_choice in messages.items() if is_choice]
    texts = {"\n- ".join([SUMMARY, *choices]): choices} if choices else {}
    texts |= {message: [] for message, is_choice in messages.items() if not is_choice}
    # The warning points at the user's own line of code.
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    for text, lines in texts.items():
        notice = Notice(text)
        notice.lines = lines
        warnings.warn(notice, stacklevel=level)


@contextmanager
def _holding(variable: ContextVar[_T], value: _T) -> Iterator[_T]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


@contextmanager
def _diverted(held: dict[str, bool]) -> Iterator[None]:
    with _holding(_RECORDS, ()), _holding(_HELD, held):
        yield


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
    with _holding(_RECORDS, (*_RECORDS.get(), record)):
        yield record


def without_notices() -> AbstractContextManager[None]:
    """For work that repeats what has just given its notices."""
    return _diverted({})


@contextmanager
def prefixed(text: str, kinds: Any = (DataError, ModelError)) -> Iterator[None]:
    """Put `text` before the body's errors of these `kinds`."""
    try:
        yield
    except kinds as error:
        raise type(error)(f"{text}{error}") from error


@contextmanager
def concerning(text: str) -> Iterator[None]:
    """Put `text` before the body's errors, and before those of its notices that are new."""
    held: dict[str, bool] = {}
    with prefixed(text), _diverted(held):
        yield
    said = {message for record in _RECORDS.get() for message in record}
    _give({text + message: kind for message, kind in held.items() if message not in said})


def asked_with(flags: Iterable[str]) -> AbstractContextManager[object]:
    """The body's messages are for the user of a command that has these flags."""
    return _holding(FLAGS, frozenset(flags))


def flag_of(argument: str) -> str:
    return "--" + argument.replace("_", "-")


def spelt(argument: str, *values: object, python: str | None = None) -> str:
    """An argument, with any of these values, as whoever is asking would write it.

    `python` is what Python's messages call it, if not by its name.

    Examples
    --------
    >>> spelt("method", "gibbs", "nuts")
    "method='gibbs' or 'nuts'"
    >>> with asked_with(["--condition-measure"]):
    ...     spelt("condition_measure", {"gdp": "level"})
    '--condition-measure gdp=level'
    """
    if flag_of(argument) in FLAGS.get():
        name, sign, texts = flag_of(argument), " ", list(map(_as_typed, values))
    else:
        name, sign = python or argument, "="
        texts = [repr(each) if isinstance(each, str) else str(each) for each in values]
    return name + sign + " or ".join(texts) if values else name


def as_list(items: Iterable[str]) -> str:
    """As a flag takes them. An item that holds a comma goes in double quotes."""
    doubled = (item.replace('"', '""') for item in items)
    return ",".join(f'"{item}"' if {",", '"'} & set(item) else item for item in doubled)


def _as_typed(value: object) -> str:
    """One word for the shell."""
    if isinstance(value, Mapping):
        value = as_list(f"{key}={each}" for key, each in value.items())
    return shlex.quote(str(value))


def option(argument: str) -> str:
    """An argument of the readers, whose names are plain words too."""
    return spelt(argument, python=f"the {argument} option")


def file_key(argument: str, value: object) -> str:
    """A setting that has no flag."""
    return either(spelt(argument, value), f"{argument} = {json.dumps(value)} in a model file")


def either(python: _T, command_line: _T) -> _T:
    """For advice that differs by more than an argument's spelling."""
    return command_line if FLAGS.get() else python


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
    raise ModelError(f"{spelt(name)} must be a whole number {allowed}, not {value!r}.")
