"""`pymc-bvar fit`."""

import typer

import pymc_bvar as bv

from ..exceptions import DataError, gathered_notices
from . import output
from .options import DataOptions, ModelOptions, Out, SamplingOptions, with_groups
from .paths import saved_fit


@with_groups
def fit(
    context: typer.Context,
    data: DataOptions,
    model: ModelOptions,
    sampling: SamplingOptions,
    out: Out = None,
) -> None:
    """Fit a model, summarise it and check its convergence.

    --out receives fit.nc, which forecast and irf can read, and after MCMC trace.png and
    rank.png.
    """
    from .. import tables
    from ..checking.diagnosis import can_be_judged
    from ..results.view import Fit
    from . import inputs

    if saved := saved_fit(data.data):
        raise DataError(f"{saved} is already a fit. Give it to forecast or irf.")
    folder = output.prepare_folder(context, ["fit.nc"])
    with gathered_notices():
        source = inputs.fit_or_model(data, model, sampling)
    idata = source.fitted(sampling, folder)
    view = Fit(idata)
    shown, files = tables.fit_tables(view), {"fit.nc": idata}
    if can_be_judged(view.posterior) and (convergence := tables.convergence_table(view)).rows:
        shown.append(convergence)
        if out is not None and view.is_chained:
            files |= {"trace.png": bv.plot_traces(idata), "rank.png": bv.plot_ranks(idata)}
    with output.shown_afterwards(output.tables_text(tables.describe_fit(view), shown)):
        if folder is not None:
            output.write_files(folder, files)
    if out is None:
        output.say("The fit was not saved. Add --out DIR to keep it.")
