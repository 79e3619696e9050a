"""Bayesian networks of small Gaussian mixtures, learned from mixed tables."""

from mixnet import _core as _core  # first, since it explains an import from the source folder
from mixnet import datasets, paper
from mixnet._estimators.compressing import compress, decompress
from mixnet._estimators.ensemble import MixNetEnsemble
from mixnet._estimators.gaussian_mixture import GaussianMixture
from mixnet._estimators.loading import load
from mixnet._estimators.mix_net import MixNet

__all__ = [
    "GaussianMixture",
    "MixNet",
    "MixNetEnsemble",
    "compress",
    "datasets",
    "decompress",
    "load",
    "paper",
]
