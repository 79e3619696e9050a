"""Imputation, prediction, anomalies, synthetic rows and holes, beside the peers, with defaults.

One network a table serves imputation and synthetic rows. docs/data.md has the protocols.
"""

import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from harness import load, options, show, timed
from joblib import Parallel, delayed
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    IsolationForest,
)
from sklearn.metrics import log_loss, mean_pinball_loss, roc_auc_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from threadpoolctl import threadpool_limits

import mixnet

BOOSTING = {"early_stopping": True, "l2_regularization": 1, "random_state": 0}
REGRESSIONS = {"abalone": "rings", "housing": "median_house_value", "stars": "redshift"}


def cpu_timed(work):
    return timed(work, time.process_time)


def booster(y):
    if y.dtype != "category":
        return HistGradientBoostingRegressor(**BOOSTING)
    if y.value_counts().loc[lambda counts: counts > 0].min() < 10:  # too few for a validation split
        return HistGradientBoostingClassifier(
            **BOOSTING | {"early_stopping": False, "max_iter": 30}
        )
    return HistGradientBoostingClassifier(**BOOSTING)


def knocked_out(table, seed):
    return table.mask(np.random.default_rng(seed).random(table.shape) < 0.2)


@cache
def fitted_imputer(data, name):
    train = load(data, name, jittered=False).train
    return cpu_timed(lambda: mixnet.MixNetImputer(random_state=0).fit(train))


def imputation(data, name):
    split = load(data, name, jittered=False)
    truth, inputs = split.test[:2000], knocked_out(split.train, 1)
    holed = knocked_out(truth, 0)

    def boosted():
        return pd.DataFrame(
            {
                column: booster(y)
                .fit(inputs.drop(columns=column), y)
                .predict(holed.drop(columns=column))
                for column, y in split.train.items()
            },
            truth.index,
        )

    def errors(filled):
        numbers, labels = split.continuous, split.discrete
        squares = ((filled[numbers] - truth[numbers]) / split.train[numbers].std())[
            holed[numbers].isna()
        ] ** 2
        wrong = (filled[labels].to_numpy() != truth[labels].to_numpy())[holed[labels].isna()]
        return np.sqrt(squares.mean()).mean(), wrong.mean()

    imputer, fitting = fitted_imputer(data, name)
    (ours, filling), (theirs, boosting) = (
        cpu_timed(lambda: imputer.transform(holed)),
        cpu_timed(boosted),
    )
    figures = *errors(ours), fitting + filling, *errors(theirs), boosting
    return dict(
        zip(
            [
                "RMSE",
                "wrong labels",
                "seconds",
                "boosting: RMSE",
                "boosting: wrong",
                "boosting: seconds",
            ],
            figures,
            strict=True,
        )
    )


def detection(real, synthetic):
    both = pd.concat([real, synthetic], ignore_index=True)
    model, fake = HistGradientBoostingClassifier(random_state=0), both.index >= len(real)
    return cross_val_score(model, both, fake, cv=3, scoring="roc_auc").mean()


def synthetic(data, name):
    split = load(data, name, jittered=False)
    real = split.test[:5000]
    rows = fitted_imputer(data, name)[0].network_.sample(len(real), random_state=0)

    def points(table):
        numbers = table[split.continuous] / split.train[split.continuous].std()
        return np.hstack([numbers, pd.get_dummies(table[split.discrete]) / 2**0.5])

    nearest = NearestNeighbors(n_neighbors=1, algorithm="brute").fit(points(split.train))
    ours, held_out = (np.median(nearest.kneighbors(points(t))[0]) for t in (rows, real))
    return {
        "detection AUC": detection(real, rows),
        "distance to training rows / held-out rows'": ours / held_out,
    }


def classification(data, name):
    split, row = load(data, name, jittered=False), {}
    (x, y), (test, truth) = (
        (t.drop(columns=split.label), t[split.label]) for t in (split.train, split.test)
    )
    for prefix, model in (
        ("", mixnet.MixNetClassifier(random_state=0)),
        ("boosting: ", booster(y)),
    ):
        chances = model.fit(x, y).predict_proba(test)
        row[prefix + "accuracy"] = np.mean(model.classes_[chances.argmax(1)] == truth)
        row[prefix + "log loss"] = log_loss(truth, chances, labels=model.classes_)
    return row


def regression(data, name):
    split, shares = load(data, name, jittered=False), [0.05, 0.5, 0.95]
    (x, y), (test, truth) = (
        (t.drop(columns=REGRESSIONS[name]), t[REGRESSIONS[name]]) for t in (split.train, split.test)
    )
    ours = mixnet.MixNetRegressor(random_state=0).fit(x, y).predict_quantiles(test, shares).T
    theirs = [
        HistGradientBoostingRegressor(loss="quantile", quantile=q, **BOOSTING)
        .fit(x, y)
        .predict(test)
        for q in shares
    ]
    losses = [
        sum(mean_pinball_loss(truth, p, alpha=q) for p, q in zip(found, shares, strict=True))
        for found in (ours, theirs)
    ]
    return {
        "90% coverage": truth.between(ours[0], ours[2]).mean(),
        "boosting: coverage": truth.between(theirs[0], theirs[2]).mean(),
        "pinball loss / boosting's": losses[0] / losses[1],
    }


def anomalies(data, name):
    arrays = np.load(data / "anomaly" / f"{name}.npz")
    x, y = arrays["X"], arrays["y"]
    normal = np.random.default_rng(0).permutation(np.flatnonzero(y == 0))
    known = np.isin(np.arange(len(x)), normal[: len(normal) // 2])
    z = (x - x[known].mean(0)) / np.where(x[known].std(0) > 0, x[known].std(0), 1)
    train, test = z[known], z[~known]
    mixture = min(
        (GaussianMixture(k, random_state=0).fit(train) for k in (1, 2, 4, 8, 16)),
        key=lambda m: m.bic(train),
    )
    scores = {
        "mixnet": mixnet.MixNetOutlierDetector(random_state=0)
        .fit(x[known])
        .score_samples(x[~known]),
        "isolation forest": IsolationForest(random_state=0).fit(train).score_samples(test),
        "5th neighbour": -NearestNeighbors().fit(train).kneighbors(test)[0][:, -1],
        "local outlier factor": LocalOutlierFactor(novelty=True).fit(train).score_samples(test),
        "Gaussian mixture": mixture.score_samples(test),
    }
    return {method: roc_auc_score(y[~known], -found) for method, found in scores.items()}


def holes(data, name):
    """Test scores after a fifth of the cells of 4,000 jittered training rows are removed."""
    split = load(data, name, jittered=True)
    train = knocked_out(split.train[:4000], 0)
    fills = {c: train[c].mode()[0] if c in split.discrete else train[c].mean() for c in train}
    tables = {
        "holes kept": train,
        "rows dropped": train.dropna(),
        "means filled": train.fillna(fills),
    }
    return {
        how: mixnet.MixNet(random_state=0).fit(t).score(split.test) for how, t in tables.items()
    }


def measure(parts, data, name):
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [part(data, name) for part in parts]


def main():
    parts = {
        f.__name__: f for f in (imputation, synthetic, classification, regression, anomalies, holes)
    }
    parser = options(__doc__, parts=parts, tables=True)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    sharing = [name for name in args.parts if name in ("imputation", "synthetic")]
    for group in filter(None, [sharing, *([name] for name in args.parts if name not in sharing)]):
        names = {
            "regression": [name for name in args.tables if name in REGRESSIONS],
            "anomalies": sorted(path.stem for path in (args.data / "anomaly").glob("*.npz")),
        }.get(group[0], args.tables)
        run = [parts[name] for name in group]
        results = Parallel(args.workers)(delayed(measure)(run, args.data, name) for name in names)
        for title, rows in zip(group, zip(*results, strict=True), strict=True):
            table = pd.DataFrame(rows, names)
            table.loc["mean"] = table.mean()
            show(title, table.map("{:.3f}".format).reset_index(names="table").to_dict("records"))


if __name__ == "__main__":
    import tasks  # so that workers import the functions, and their cache, by name

    tasks.main()
