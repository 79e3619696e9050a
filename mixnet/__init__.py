"""Bayesian networks of small Gaussian mixtures, learned from mixed tables."""

from mixnet import _core as _core  # first, since it explains an import from the source folder
from mixnet import datasets, paper, plot
from mixnet._config import __version__, show_config
from mixnet._estimators.compressing import compress, decompress
from mixnet._estimators.ensemble import MixNetEnsemble
from mixnet._estimators.evidence import Between
from mixnet._estimators.gaussian_mixture import GaussianMixture
from mixnet._estimators.imputer import MixNetImputer
from mixnet._estimators.loading import load
from mixnet._estimators.mix_net import MixNet
from mixnet._estimators.outliers import MixNetOutlierDetector
from mixnet._estimators.supervised import MixNetClassifier, MixNetRegressor
from mixnet._reading.read import read_table
from mixnet.plot._graph import graph_html as _graph_html

MixNet._picture = _graph_html

__all__ = [
    "Between",
    "GaussianMixture",
    "MixNet",
    "MixNetClassifier",
    "MixNetEnsemble",
    "MixNetImputer",
    "MixNetOutlierDetector",
    "MixNetRegressor",
    "__version__",
    "compress",
    "datasets",
    "decompress",
    "load",
    "paper",
    "plot",
    "read_table",
    "show_config",
]
