"""What a declaration is: frozen settings, which are checked as they are stated."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from .sampling import Dims


@dataclass(frozen=True)
class Declaration:
    """One part of a model, as a frozen dataclass. A file can name any subclass as its `kind`."""

    #: The argument of `BVAR` that takes it: one of `ROLES`.
    _role: ClassVar[str]
    #: The variables over time that this kind can add to the posterior, with their dimensions.
    _paths: ClassVar[Dims] = {}

    def _set(self, **fields: Any) -> None:
        """Store checked and normalised fields, from `__post_init__`."""
        vars(self).update(fields)


def added(default: Any) -> Any:
    """A field that a release lacked. Files leave it out at its default, and so stay the same."""
    return field(default=default, metadata={"added": True})


def stated_fields(declaration: Declaration) -> dict[str, Any]:
    """Its settings, without any that were `added` and have their default."""
    return {
        each.name: getattr(declaration, each.name)
        for each in fields(declaration)
        if each.init
        and not (each.metadata.get("added") and getattr(declaration, each.name) == each.default)
    }
