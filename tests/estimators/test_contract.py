import numpy as np
import pytest
from sklearn.base import ClassifierMixin, OutlierMixin, RegressorMixin
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import blobs

import mixnet

ESTIMATORS = [
    mixnet.GaussianMixture(),
    mixnet.MixNet(),
    mixnet.MixNetEnsemble(n_networks=2, max_parents=1),
    mixnet.MixNetImputer(max_parents=1),
    mixnet.MixNetClassifier(max_parents=2),
    mixnet.MixNetRegressor(max_parents=1),
    mixnet.MixNetOutlierDetector(max_parents=1),
]


def expected_failures(estimator):
    if not isinstance(estimator, ClassifierMixin | RegressorMixin | OutlierMixin):
        return {}
    reason = "repeating a real-valued row adds no evidence, so weights are relative, not counts"
    failures = {"check_sample_weight_equivalence_on_dense_data": reason}
    if isinstance(estimator, OutlierMixin):
        reason = "predict's threshold is for new rows, so it flags fewer of the training rows"
        failures |= dict.fromkeys(["check_outliers_train", "check_outliers_fit_predict"], reason)
    return failures


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("model", "option", "values"),
    [
        (mixnet.MixNet(random_state=0), "max_parents", [0, 1]),
        (mixnet.GaussianMixture(random_state=0), "n_components", [1, 3]),
    ],
)
def test_model_selection_prefers_the_richer_model(model, option, values):
    x = blobs(450, 2, seed=3)
    search = GridSearchCV(
        make_pipeline(StandardScaler(), model),
        {f"{type(model).__name__.lower()}__{option}": values},
        cv=3,
    )
    assert list(search.fit(x).best_params_.values()) == values[1:]
    assert np.mean(cross_val_score(search.best_estimator_, x, cv=3)) == pytest.approx(
        search.best_score_
    )
