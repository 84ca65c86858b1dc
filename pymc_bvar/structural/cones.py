"""From signs, zeros and bounds to the cones in which each shock's rotation vector must lie."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..exceptions import ModelError, listing
from ..kernels.arrays import Array, batches
from ..kernels.identification.rotations import Cone
from .bounds import Limit
from .restricted_responses import Response, last_horizon, log_weights, response_rows
from .restrictions import Restriction
from .structure import ReducedForm


class Cones:
    """The restrictions on a reduced form.

    With an exogenous block, a shock is one of the block's own if a sign or a bound has it move one
    of its series. The others leave the block alone, so their zeros on it say nothing more.

    Attributes
    ----------
    order : list of str
        The k shocks, as the search takes them.
    zeros : list of Response
    unnamed : (m - k, m)
        The entries that the vectors of the other shocks may use.
    """

    def __init__(
        self,
        reduced: ReducedForm,
        stated: list[Restriction],
        limits: list[Limit],
        summed: Sequence[str],
    ) -> None:
        self._reduced, self._summed = reduced, summed
        self._signs, self._limits = [each for each in stated if each.sign], limits
        moved = [*self._signs, *(each.response for each in limits)]
        inside = {each.shock for each in moved if each.series in reduced.block}
        within = [each for each in stated if each.shock in inside]
        outside = [x for x in stated if x.shock not in inside and x.series not in reduced.block]
        f, m = len(reduced.block), len(reduced.series)
        self.order = _side_order(within, f, "within") + _side_order(outside, m - f, "outside")
        self._supports = reduced.side(np.array([shock in inside for shock in self.order]))
        left = [f - len(inside), m - f - len(self.order) + len(inside)]
        self.unnamed = reduced.side(np.repeat([True, False], left))
        self._zeros = [each for each in within + outside if not each.sign]
        self.zeros = [self._response(each) for each in self._zeros]

    def _response(self, stated: Restriction) -> Response:
        shock, name, horizon, _ = stated
        series = self._reduced.series.index(name)
        return Response(series, self.order.index(shock), horizon, name in self._summed)

    def _inequalities(self, shock: str) -> tuple[list[Restriction], list[Limit]]:
        signs = [each for each in self._signs if each.shock == shock]
        return signs, [each for each in self._limits if each.response.shock == shock]

    @property
    def inequalities(self) -> list[object]:
        """The signs and the bounds, in the order of the cones' rows."""
        return [each for name in self.order for kind in self._inequalities(name) for each in kind]

    def built(self) -> list[Cone]:
        reduced, m = self._reduced, len(self._reduced.series)
        stated = [*self._signs, *self._zeros, *(each.response for each in self._limits)]
        responses = [self._response(each) for each in stated]
        rows = np.empty((reduced.fit.n_draws, len(stated), m))
        for batch in reduced.batches(last_horizon(responses) * min(m, len(stated)) * m):
            rows[batch] = response_rows(reduced.scaled(batch), responses)

        def signed(each: Restriction) -> Array:
            """The response times its sign, in the data's units."""
            at = stated.index(each)
            return rows[:, at] * (each.sign * reduced.sd[responses[at].series])

        cones = []
        for shock, support in zip(self.order, self._supports, strict=True):
            signs, limits = self._inequalities(shock)
            forms, floors = list(map(signed, signs)), [0.0] * len(signs)
            for response, over, value in limits:
                form, floor = signed(response), response.sign * value
                forms.append(form if over is None else over.sign * form - floor * signed(over))
                floors.append(floor * (over is None))
            zeros = [each for each in self._zeros if each.shock == shock]
            held = rows[:, [stated.index(each) for each in zeros]] * support
            basis = _orthonormal(held, zeros) * support
            cones.append(Cone(np.stack(forms, axis=1), basis, np.array(floors), support))
        return cones

    def log_weights(self, draws: Array, vectors: Array, data_units: bool) -> Array:
        """The zeros' importance weights (f,), for some draws and their vectors (f, k, m)."""
        reduced, zeros, logs = self._reduced, self.zeros, np.zeros(len(draws))
        if not zeros:
            return logs
        fit, free = reduced.fit, ~reduced.in_block[:, None] | reduced.in_block
        size = (len(zeros) + 1) * (last_horizon(zeros) + fit.lags + 1)
        for batch in batches(len(logs), size * free.size):
            own = draws[batch]
            var = fit.dynamics(own, reduced.root(own)) if data_units else reduced.scaled(own)
            logs[batch] = log_weights(var, vectors[batch], zeros, self._supports, free)
        return logs


def search_order(restrictions: list[Restriction], n_series: int, where: str = "") -> list[str]:
    """The shocks with the most zeros first, while there is the most room for them."""
    zeros = Counter(each.shock for each in restrictions if not each.sign)
    order = sorted(dict.fromkeys(each.shock for each in restrictions), key=lambda s: -zeros[s])
    for place, shock in enumerate(order, 1):
        if zeros[shock] > n_series - place:
            raise ModelError(
                f"The shock {shock!r} has {zeros[shock]} zeros, and {n_series} series{where} leave "
                f"room for {n_series - place}{' beside the other shocks' * (place > 1)}. "
                "Remove some."
            )
    return order


def _side_order(restrictions: list[Restriction], n_series: int, side: str) -> list[str]:
    if len(shocks := dict.fromkeys(each.shock for each in restrictions)) > n_series:
        raise ModelError(
            f"The shocks {listing(shocks)} are all {side} the exogenous block, where there is room "
            f"for {n_series}. A shock is within it if it has a sign or a bound on one of its "
            "series: change those, or leave a shock out."
        )
    return search_order(restrictions, n_series, f" {side} the exogenous block")


def _orthonormal(rows: Array, zeros: list[Restriction]) -> Array:
    basis, upper = np.linalg.qr(rows.mT)
    redundant = np.abs(np.diagonal(upper, 0, 1, 2)) <= 1e-12 * np.linalg.norm(rows, axis=2)
    if redundant.any():
        raise ModelError(
            f"In {redundant.any(axis=1).sum():,} draws, {zeros[redundant.any(axis=0).argmax()]} "
            "follows from the coefficients and the other zeros, so it has no importance weight. "
            "Remove it, or use a fit that is not sparse."
        )
    return basis.mT
