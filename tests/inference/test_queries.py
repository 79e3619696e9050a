from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from support import DATA, mixed_table, needs_data

import mixnet
from mixnet import Between, MixNet
from mixnet._inference import questions, tempering

SLOPES = np.array([[0, 0, 0, 0], [0.8, 0, 0, 0], [0.5, -1, 0, 0], [0, 0.7, 0.9, 0]])


@cache
def linear():
    """A fitted network whose nodes are all linear, and the Gaussian that it is."""
    x = np.random.default_rng(0).normal(size=(20_000, 4)) @ np.linalg.inv(np.eye(4) - SLOPES).T
    edges = [(int(p), int(c)) for c, p in zip(*SLOPES.nonzero(), strict=True)]
    return MixNet(edges=edges, random_state=0).fit(x), np.linalg.inv(np.eye(4) - SLOPES)


@pytest.fixture(params=["weights", "gibbs"])
def sampler(request, monkeypatch):
    if request.param == "gibbs":
        monkeypatch.setattr(questions, "_PARTICLES", 16)


@pytest.mark.parametrize(
    ("target", "given"),
    [(0, {3: 1.5}), (3, {0: 1}), (1, {0: -1, 3: 2}), (2, {0: 0, 1: 1, 3: 0}), (2, {})],
)
def test_posteriors_match_the_closed_form(sampler, target, given):
    net, mixing = linear()
    covariance, known = mixing @ mixing.T, list(given)
    slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, target])
    true = stats.norm(
        slopes @ list(given.values()),
        np.sqrt(covariance[target, target] - slopes @ covariance[known, target]),
    )
    found = net.query(target, given=given, random_state=0)
    tolerance = true.std() * (0.03 + 3 / np.sqrt(found.effective_samples))
    assert found.effective_samples > 400
    assert (found.mean, found.std) == pytest.approx((true.mean(), true.std()), abs=tolerance)
    np.testing.assert_allclose(
        found.quantile([0.1, 0.9]), true.ppf([0.1, 0.9]), atol=1.5 * tolerance
    )
    x = true.ppf([0.2, 0.5, 0.8])
    np.testing.assert_allclose(found.pdf(x), true.pdf(x), rtol=0.12)


def test_an_intervention_reaches_descendants_only():
    net, _ = linear()
    assert net.query(0, do={1: 2}, random_state=0).mean == pytest.approx(0, abs=0.03)
    assert net.query(3, do={1: 2}, random_state=0).mean == pytest.approx(
        0.7 * 2 - 0.9 * 2, abs=0.05
    )
    rows = net.sample(5000, do={1: 2}, given={2: -1}, random_state=0)
    assert (rows[:, 1:3] == [2, -1]).all()
    assert rows[:, 0].mean() == pytest.approx(0.5 / 1.25, abs=0.05)


@needs_data
def test_posteriors_on_asia_are_those_of_enumeration():
    table = pd.read_parquet(DATA / "networks" / "asia.parquet")
    for model in (MixNet(random_state=0), mixnet.MixNetEnsemble(n_networks=3, random_state=0)):
        worlds = pd.DataFrame(product(["no", "yes"], repeat=8), columns=table.columns)
        chance = np.exp(model.fit(table).score_samples(worlds))
        assert chance.sum() == pytest.approx(1, abs=1e-10)
        for target, given in [
            ("L", {"X": "yes", "D": "yes"}),
            ("S", {"D": "no"}),
            ("D", {"A": "yes"}),
            ("T", {}),
        ]:
            fits = (worlds[list(given)] == pd.Series(given, dtype=object)).all(axis=1)
            found = model.query(target, given=given)
            assert found.effective_samples == np.inf
            assert found.probabilities["yes"] == pytest.approx(
                chance[fits & (worlds[target] == "yes")].sum() / chance[fits].sum(), abs=1e-10
            )


@cache
def curved(learner=MixNet, noise=0.02):
    """y is nearly a function of x, which two values of x can give."""
    rng = np.random.default_rng(0)
    root = rng.normal(0.3, 1, 3000)
    x = root + 0.5 * rng.normal(size=3000)
    table = pd.DataFrame({"root": root, "x": x, "y": x**2 + noise * rng.normal(size=3000)})
    return learner(edges=[("root", "x"), ("x", "y")], random_state=0).fit(table)


def quadrature(net, y):
    root, x = np.meshgrid(np.linspace(-9, 9, 73), np.linspace(-9, 9, 3601))
    points = pd.DataFrame({"root": root.ravel(), "x": x.ravel(), "y": y})
    return points, softmax(net.score_samples(points))


@pytest.mark.parametrize("y", [1.5, 16.0])
def test_modes_behind_a_sharp_child_match_quadrature(sampler, y):
    net = curved()
    points, weights = quadrature(net, y)
    found = net.query("root", given={"y": y}, random_state=0)
    mean = weights @ points.root
    spread = np.sqrt(weights @ (points.root - mean) ** 2)
    assert (found.mean, found.std) == pytest.approx(
        (mean, spread), abs=4 * spread / np.sqrt(min(found.effective_samples, 4000))
    )
    rows = net.sample(3000, given={"y": y}, random_state=0)
    share = weights[points.x > 0].sum()
    error = np.sqrt(share * (1 - share) / found.effective_samples)
    assert (rows.x > 0).mean() == pytest.approx(share, abs=max(0.05, 4 * error))
    assert rows.root.nunique() > 2000


@pytest.mark.parametrize("learner", [MixNet, mixnet.paper.mix_net])
@pytest.mark.parametrize("y", [1.5, 40.0])
def test_one_continuous_unknown_is_exact(learner, y):
    net, grid = curved(learner), np.linspace(-40, 40, 400_001)
    weights = softmax(net.score_samples(pd.DataFrame({"root": 0.2, "x": grid, "y": y})))
    found = net.query("x", given={"root": 0.2, "y": y}, random_state=0)
    assert found.effective_samples == np.inf
    assert found.mean == pytest.approx(weights @ grid, abs=1e-3 * found.std)
    assert found.pdf(grid[weights.argmax()]) == pytest.approx(weights.max() / 2e-4, rel=2e-3)


@pytest.mark.parametrize(
    "learner",
    [
        MixNet,
        mixnet.paper.mix_net,
        mixnet.paper.pseudo_discrete,
        partial(mixnet.MixNetEnsemble, n_networks=2),
    ],
)
def test_ranges_and_sets_match_rejection_sampling(sampler, learner):
    net = learner(random_state=0).fit(mixed_table(300).round(1))
    given = {"x": Between(1, 3.5), "group": {"a", "c"}, "flag": True}
    rows = net.sample(150_000, random_state=0)
    rows = rows[rows.x.between(1, 3.5) & (rows.group != "b") & rows.flag]
    drawn = net.sample(4000, given=given, random_state=0)
    assert (len(drawn), drawn.x.min(), set(drawn.group)) == (4000, 1, {"a", "c"})
    assert drawn.x.max() <= 3.5
    assert drawn.x.mean() == pytest.approx(rows.x.mean(), abs=0.04)
    found = net.query("y", given=given, random_state=0)
    assert found.effective_samples > 400
    error = rows.y.std() * np.sqrt(1 / found.effective_samples + 1 / len(rows))
    assert found.mean == pytest.approx(rows.y.mean(), abs=4 * error)


def test_a_range_far_in_a_tail_is_sampled_within_it():
    rows = linear()[0].sample(500, given={3: Between(9, None)}, random_state=0)
    assert rows[:, 3].min() >= 9
    assert len(np.unique(rows[:, 3])) > 450


def test_the_order_of_the_evidence_does_not_matter(mixed_net):
    first, second = (
        mixed_net.query("group", given=dict(items), random_state=0)
        for items in (
            [("flag", True), ("y", Between(0, 2))],
            [("y", Between(0, 2)), ("flag", True)],
        )
    )
    assert first.probabilities == second.probabilities
    assert "effective samples" in repr(first)


def test_a_poor_answer_warns(monkeypatch):
    monkeypatch.setattr(questions, "_PARTICLES", 16)
    monkeypatch.setattr(tempering, "CHAINS", 32)
    with pytest.warns(ConvergenceWarning, match="effective samples"):
        curved().query("root", given={"y": 1.5}, random_state=0)


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"given": {"z": 1}}, "given names column 'z'"),
        ({"given": {"group": "q"}}, "'group' has no level 'q'"),
        ({"given": {"group": set()}}, "impossible: column 'group'"),
        ({"given": {"group": Between("a", "b")}}, "does not order"),
        ({"given": {"x": Between(3, 1)}}, "impossible: column 'x'"),
        ({"given": {"x": "high"}}, "'high' is not a value .* 'x'"),
        ({"given": {"x": np.inf}}, "inf is not a value"),
        ({"given": {"x": {1, 2}}}, "give a value or a Between"),
        ({"given": {"x": 1}, "do": {"x": 1}}, "both given and do"),
        ({"do": {"x": Between(1, 2)}}, "one value"),
        ({"given": {"y": 1}}, "already given"),
        ({"given": [("x", 1)]}, "must be a dict"),
    ],
)
def test_a_bad_question_is_named(mixed_net, question, cause):
    with pytest.raises(ValueError, match=cause):
        mixed_net.query("y", **question)
