"""The five learners of section 4.1 of Davies and Moore (2000), as unfitted estimators.

Each takes the options of `mixnet.MixNet`, and has the paper's settings as its defaults.
"""

from typing import Any

from mixnet._estimators.mix_net import MixNet
from mixnet._estimators.paper_net import PaperNet

__all__ = ["independent_mixtures", "mix_net", "pseudo_discrete", "single_gaussian", "trees"]

_FAMILIES: dict[str, Any] = {"max_parents": 3, "max_candidates": 6}


def mix_net(**options: Any) -> MixNet:
    """Mix-Net: 3 parents of 6 candidates, on 10,000 rows, with importances on 16 bins.

    A table of fewer rows gets fewer bins: 5 at 1,000 rows.
    """
    return PaperNet(learner="mix_net", **_FAMILIES | options)


def independent_mixtures(**options: Any) -> MixNet:
    """No parents. Its one mixture a column has the time of the seven that Mix-Net may fit."""
    return mix_net(**{"max_parents": 0, "time_budget": 210.0} | options)


def trees(**options: Any) -> MixNet:
    """One parent. Its two mixtures a column share the time of the seven that Mix-Net may fit."""
    return mix_net(**{"max_parents": 1, "time_budget": 105.0} | options)


def single_gaussian(**options: Any) -> MixNet:
    """One Gaussian a cell, any number of parents, all rows, and importances on the values."""
    return PaperNet(learner="single_gaussian", **options)


def pseudo_discrete(**options: Any) -> MixNet:
    """Histograms of F equal-count buckets, with F chosen by BIC from 2, 4, 8, 16, 32 and 64."""
    return PaperNet(learner="pseudo_discrete", **_FAMILIES | options)
