"""`pymc-bvar fit`."""

from typing import Any

from .options import DataOptions, ModelOptions, Out, SamplingOptions, with_groups

_MOST_ROWS = 12  # of one hyperparameter


@with_groups
def fit(data: DataOptions, model: ModelOptions, sampling: SamplingOptions, out: Out = None) -> None:
    """Fit a model and summarise it. --out receives fit.nc, which forecast and irf can read."""
    from ..exceptions import DataError
    from ..results.view import Fit
    from . import inputs, output

    if inputs.is_saved_fit(data.data):
        raise DataError(f"{data.data} is already a fit. Give it to forecast or irf.")
    output.prepare_folder(out, ["fit.nc"])
    idata = inputs.fit_model(inputs.build_model(data, model), sampling)
    view = Fit(idata)
    print(output.describe(view), end="\n\n")
    _print_equations(view)
    _print_hyperparameters(view)
    if out is None:
        output.say("The fit was not saved. Add --out DIR to keep it.")
    else:
        output.write_files(out, {"fit.nc": idata})


def _print_equations(view: Any) -> None:
    import numpy as np

    from ..data.transforms import describe_rule
    from .output import print_table

    own_lags = np.diagonal(view.draws("coefs"), 0, 2, 3).sum(axis=1).mean(axis=0)
    shock_sd = np.sqrt(np.diagonal(view.draws("cov"), 0, 1, 2)).mean(axis=0)
    rows = (
        [name, describe_rule(view.model["transform"][name]), f"{own:z.3f}", f"{sd:.4g}"]
        for name, own, sd in zip(view.series, own_lags, shock_sd, strict=True)
    )
    header = ["series", "transformation", "sum of own lags", "shock sd"]
    print_table("Posterior means", header, rows, labels=2)


def _print_hyperparameters(view: Any) -> None:
    import numpy as np

    from ..results.layout import DIMS, element_labels
    from .output import print_table

    rows, long = [], []
    for name, variable in view.posterior.data_vars.items():
        if name in DIMS and name != "steady_state":
            continue
        draws = view.draws(name).reshape(view.n_draws, -1)
        if draws.shape[1] > _MOST_ROWS:
            long.append(name)
            continue
        figures = np.vstack([draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0)]).T
        for label, row in zip(element_labels(variable), figures, strict=True):
            rows.append([label, *(f"{value:.3g}" for value in row)])
    rows += [[f"{name} (see fit.nc)", "", "", ""] for name in long]
    if rows:
        print_table("Learned settings", ["", "mean", "5%", "95%"], rows)
