"""What a declaration is: frozen settings, which are checked as they are stated."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, ClassVar

from .checks import checked_hyper
from .sampling import Dims


@dataclass(frozen=True)
class Declaration:
    """One part of a model, as a frozen dataclass. A file can name any subclass as its `kind`."""

    #: The argument of `BVAR` that takes it: one of `ROLES`.
    _role: ClassVar[str]
    #: The variables over time that this kind can add to the posterior, with their dimensions.
    _paths: ClassVar[Dims] = {}

    def __post_init__(self) -> None:
        for each in fields(self):
            check, value = each.metadata.get("check"), getattr(self, each.name)
            if check and not (value is None and each.default is None):
                self._set(**{each.name: check(each.name, value)})

    def __repr__(self) -> str:
        """Without the `added` fields at their defaults, for a subclass with `repr=False`."""
        stated = ", ".join(f"{name}={value!r}" for name, value in stated_fields(self).items())
        return f"{type(self).__name__}({stated})"

    def _set(self, **fields: Any) -> None:
        """Store checked and normalised fields, from `__post_init__`."""
        vars(self).update(fields)


def setting(default: Any, check: Callable[..., Any], **bounds: Any) -> Any:
    """A field that holds `check(name, value, **bounds)`. None passes where it is the default."""
    return field(default=default, metadata={"check": partial(check, **bounds)})


def hyperparameter(default: Any, **bounds: Any) -> Any:
    """A setting that may be learned. By default it must be positive."""
    check = partial(checked_hyper, **bounds)
    return field(default=default, metadata={"check": check, "hyperparameter": True})


def added(default: Any, check: Callable[..., Any] | None = None) -> Any:
    """A field that a release lacked. Files leave it out at its default, and so stay the same."""
    return field(default=default, metadata={"check": check, "added": True})


def stated_fields(declaration: Declaration) -> dict[str, Any]:
    """Its settings, without any that were `added` and have their default."""
    return {
        each.name: getattr(declaration, each.name)
        for each in fields(declaration)
        if each.init
        and not (each.metadata.get("added") and getattr(declaration, each.name) == each.default)
    }
