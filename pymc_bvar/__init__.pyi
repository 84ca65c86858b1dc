from . import datasets as datasets
from .analysis.comparison import compare_posteriors as compare_posteriors
from .analysis.forecasting import forecast as forecast
from .analysis.likelihood import compute_log_likelihood as compute_log_likelihood
from .analysis.summary import summarize_forecast as summarize_forecast
from .data.fred import read_fred as read_fred
from .data.reading import read_data as read_data
from .exceptions import DataError as DataError
from .exceptions import ModelError as ModelError
from .exceptions import Notice as Notice
from .model import BVAR as BVAR
from .plots.coefs import plot_coefs as plot_coefs
from .plots.comparison import plot_comparison as plot_comparison
from .plots.forecast import plot_forecast as plot_forecast
from .priors.distribution import Prior as Prior
from .priors.flat import Flat as Flat
from .priors.inverse_wishart import InverseWishart as InverseWishart
from .priors.minnesota import Minnesota as Minnesota
from .results.storage import load as load
from .results.storage import save as save
from .specs import from_spec as from_spec
from .specs import zoo as zoo

__version__: str
