"""What the figures share: colours, bands and literal text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data.names import match_names
from ..exceptions import ModelError, mention
from ..kernels.arrays import Array
from ..results.quantiles import quantiles_of
from ..specification.checks import checked_number

BLUE, ORANGE, INK, GREY = "#1f5c99", "#d1620f", "#222222", "#777777"
MAX_PANELS = 12
#: For shocks and scenarios.
COLOURS = (BLUE, ORANGE, "#2a9d76", "#e3b23c", "#8c5aa8", "#7fb8de", "#b23a48", "#7a5c3e")


def literal(text: object) -> str:
    """Text with its dollar signs escaped, so that Matplotlib does not read mathtext."""
    return str(text).replace("$", r"\$")


def chosen(
    wanted: str | Sequence[str] | None, names: Sequence[str], what: str, most: int = MAX_PANELS
) -> list[str]:
    """The names asked for, or else as many of the first as stay readable."""
    if wanted is not None:
        if not len(wanted):
            raise ModelError(f"There is nothing to plot. Name at least one {what}.")
        return match_names(wanted, names, what)
    if len(names) > most:
        several = what.removesuffix("s") + "s"
        mention(f"The figure shows the first {most} of {len(names)} {several}. Name any others.")
    return list(names[:most])


def on_two_lines(units: str) -> str:
    """Long units, parted before the last of their clauses."""
    return units if len(units) <= 30 or "\n" in units else ",\n".join(units.rsplit(", ", 1))


def title(ax: Axes, name: object, units: str | None = None) -> None:
    ax.set_title(literal(name), loc="left", fontsize=11, fontweight="bold")
    if units:
        ax.set_ylabel(literal(on_two_lines(units)), fontsize=9)


def band(draws: Array, mass: float) -> Array:
    """The ends (2, ...) of the central band of draws (n, ...) that has this probability."""
    return quantiles_of(draws, [(1 - mass) / 2, (1 + mass) / 2])


def joint_band(draws: Array, mass: float) -> Array:
    """The ends (2, t) of the narrowest band of equal tails that holds this share of whole paths.

    That is the sup-t band (Montiel Olea and Plagborg-Møller 2019), for draws (n, t).
    """
    ordered = np.sort(draws, axis=0)
    # How many draws could be cut from each end, and leave this one in. Ties stay together.
    depths = [
        np.minimum(own.searchsorted(x, "right") - 1, len(x) - 1 - own.searchsorted(x))
        for own, x in zip(ordered.T, draws.T, strict=True)
    ]
    cut = np.sort(np.min(depths, axis=0))[-int(np.ceil(mass * len(draws)))]
    return ordered[[cut, -1 - cut]]


def fan(
    ax: Axes,
    x: Array,
    draws: Array,
    bands: Sequence[float] = (0.68, 0.9),
    color: str = BLUE,
    label: str = "",
    joint: bool = False,
) -> None:
    """The median of draws (n, len(x)), within central or `joint` bands of these probabilities."""
    masses = sorted(
        checked_number("Each band", mass, 0, 1) for mass in np.atleast_1d(bands).tolist()
    )
    prefix = f"{literal(label)}: " if label else ""
    line: dict[str, Any] = {"color": color, "linewidth": 1.8, "marker": "o" if len(x) == 1 else ""}
    if len(draws) == 1:
        # It may be one draw or a mean, and has no spread either way.
        ax.plot(x, draws[0], label=f"{prefix}single path", **line)
        return
    ax.plot(x, quantiles_of(draws, 0.5), label=f"{prefix}median", **line)
    inner = None
    for rank, mass in enumerate(masses):
        low, high = (joint_band if joint else band)(draws, mass)
        # Each band fills only what the last left free, so that its legend shows its true shade.
        style: dict[str, Any] = {"color": color, "alpha": 0.36 / (1 + 1.2 * rank)}
        style["linewidth"] = 8 if len(x) == 1 else 0  # one period has no area to fill
        name = f"{prefix}{100 * mass:g}% {'joint ' * joint}band"
        ax.fill_between(x, low, high if inner is None else inner[0], label=name, **style)
        if inner is not None:
            ax.fill_between(x, inner[1], high, **style)
        inner = (low, high)
