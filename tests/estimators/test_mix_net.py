import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from support import mixed_table

import mixnet
from mixnet import MixNet


def test_scores_terms_and_bic_agree(mixed_net):
    table = mixed_table(300, seed=1)
    scores = mixed_net.score_samples(table)
    np.testing.assert_allclose(mixed_net.explain(table).sum(axis=1), scores, atol=1e-12)
    assert mixed_net.score(table) == pytest.approx(scores.mean())
    assert -2 * scores.sum() < mixed_net.bic(table)
    assert mixnet.paper.mix_net().fit(table).bic(table) < mixnet.paper.independent_mixtures().fit(
        table
    ).bic(table)


def test_samples_follow_the_table_and_their_seed(mixed_net):
    table, drawn = mixed_table(1000), mixed_net.sample(20_000, random_state=0)
    np.testing.assert_allclose(
        drawn.groupby("group").mean(), table.groupby("group").mean(), atol=0.15
    )
    pd.testing.assert_frame_equal(drawn, mixed_net.sample(20_000, random_state=0))
    assert drawn.x.is_unique


def test_the_repr_lists_the_families(mixed_net):
    assert "5 columns, with 3 edges" in repr(mixed_net)
    assert "noise (continuous)\n" in repr(mixed_net) + "\n"
    assert repr(mixed_net).count("<-") == 3
    assert repr(MixNet(max_parents=2)) == "MixNet(max_parents=2)"


def test_progress_goes_to_standard_error_when_asked(capsys):
    MixNet().fit(mixed_table(30))
    assert capsys.readouterr() == ("", "")
    MixNet(verbose=True).fit(mixed_table(30))
    assert "nodes: 100%" in capsys.readouterr().err


def test_a_binding_budget_warns():
    with pytest.warns(ConvergenceWarning, match="time_budget"):
        mixnet.paper.mix_net(time_budget=1e-9, n_jobs=2).fit(mixed_table())


@pytest.mark.parametrize("learner", [MixNet, mixnet.paper.mix_net])
def test_weights_shift_the_model(learner):
    table = mixed_table(1500)
    weights = np.where(table.group == "c", 4.0, 1.0) * np.exp(table.noise / 2)
    drawn = learner(random_state=0).fit(table, sample_weight=weights).sample(20_000, random_state=0)
    assert (drawn.group == "c").mean() == pytest.approx(
        np.average(table.group == "c", weights=weights), abs=0.02
    )
    assert drawn.noise.mean() == pytest.approx(np.average(table.noise, weights=weights), abs=0.04)


def test_zero_weights_drop_rows_and_counts_expand_a_discrete_table():
    table = mixed_table(200)
    weighted = MixNet(random_state=0).fit(table, sample_weight=np.arange(200) < 150)
    assert weighted.score(table) == MixNet(random_state=0).fit(table[:150]).score(table)
    cases, counts = (
        pd.DataFrame({"a": list("xxyy"), "b": list("uvuv")}),
        np.array([400, 100, 100, 400]),
    )
    net = MixNet(random_state=0).fit(cases, sample_weight=counts)
    np.testing.assert_allclose(np.exp(net.score_samples(cases)), counts / 1000, atol=0.003)


@pytest.mark.parametrize("weights", [[1.0] * 3, [-1.0] * 20, [np.nan] * 20, [0] * 20, ["a"] * 20])
def test_bad_weights_are_named(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        MixNet().fit(mixed_table(20), sample_weight=weights)


@pytest.mark.parametrize(
    "option",
    [
        {"max_parents": -1},
        {"max_candidates": 1.5},
        {"time_budget": "long"},
        {"n_jobs": 0},
        {"random_state": "a"},
        {"verbose": "loud"},
        {"discrete": "x"},
        {"continuous": ["z"]},
        {"n_networks": 0},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        mixnet.MixNetEnsemble(**option).fit(mixed_table(20))


@pytest.mark.parametrize("method", ["score", "explain", "bic", "sample", "query", "save"])
def test_an_unfitted_model_says_so(method):
    with pytest.raises(NotFittedError, match="Call fit first"):
        getattr(MixNet(), method)(1)


def test_an_ensemble_is_the_equal_mixture_of_its_networks():
    table = mixed_table(300).assign(noise=lambda t: t.noise / 4 + np.sin(t.x))
    ensemble = mixnet.MixNetEnsemble(n_networks=3, random_state=0).fit(table)
    each = [network.score_samples(table) for network in ensemble.networks_]
    assert np.ptp(each, axis=0).max() > 0.01
    np.testing.assert_allclose(ensemble.score_samples(table), logsumexp(each, 0) - np.log(3))
    np.testing.assert_allclose(ensemble.explain(table).sum(axis=1), ensemble.score_samples(table))
