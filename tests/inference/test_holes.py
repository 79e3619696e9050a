from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support import mixed_table, rows_like

import mixnet


def holed(table, share, seed=0):
    return table.astype({"flag": "boolean"}).mask(
        np.random.default_rng(seed).random(table.shape) < share
    )


def test_discrete_holes_are_summed_out_exactly(mixed_net):
    table = mixed_table()
    groups, flags = zip(*product("abc", [False, True]), strict=True)
    whole = logsumexp(mixed_net.score_samples(rows_like(table, group=groups, flag=flags)))
    assert mixed_net.score(rows_like(table, group=None, flag=None)) == pytest.approx(
        whole, abs=1e-10
    )


@pytest.mark.parametrize("names", [["x"], ["y"], ["noise"], ["x", "y"]])
def test_continuous_holes_are_integrated_out(mixed_net, names):
    table, grid = mixed_table(), np.linspace(-12, 12, 481)
    points = dict(
        zip(names, np.reshape(np.meshgrid(*[grid] * len(names)), (len(names), -1)), strict=True)
    )
    whole = logsumexp(mixed_net.score_samples(rows_like(table, **points))) + len(names) * np.log(
        0.05
    )
    assert mixed_net.score(rows_like(table, **dict.fromkeys(names, np.nan))) == pytest.approx(
        whole, abs=0.02
    )


def test_a_row_of_holes_scores_zero(mixed_net):
    assert (
        mixed_net.score(
            pd.DataFrame([[None, np.nan, pd.NA, None, None]], columns=list(mixed_net.kinds_))
        )
        == 0
    )


def test_a_row_scores_the_same_alone_and_in_a_batch(mixed_net):
    table = holed(mixed_table(70), 0.3)
    alone = [mixed_net.score(table[i : i + 1]) for i in range(70)]
    np.testing.assert_array_equal(mixed_net.score_samples(table), alone)


def test_the_terms_of_a_row_with_holes_sum_to_its_score(mixed_net):
    table = holed(mixed_table(100), 0.3)
    terms = mixed_net.explain(table)
    assert terms.isna().equals(table.isna())
    np.testing.assert_allclose(terms.sum(axis=1), mixed_net.score_samples(table), atol=1e-10)


@pytest.mark.parametrize("learner", [mixnet.MixNet, mixnet.paper.mix_net])
def test_keeping_holes_beats_dropping_rows_and_filling_means(learner):
    def table(n, seed):
        x = np.random.default_rng(seed).normal(size=(n, 9))
        for j in range(1, 9):
            x[:, j] = 0.5 * x[:, j] + (np.abs(x[:, j - 1]) if j % 3 == 0 else x[:, j - 1])
        return pd.DataFrame(x)

    train, test = (
        table(1000, 0).mask(np.random.default_rng(2).random((1000, 9)) < 0.2),
        table(3000, 1),
    )
    kept, dropped, filled = (
        learner(random_state=0).fit(t).score(test)
        for t in (train, train.dropna(), train.fillna(train.mean()))
    )
    assert kept > max(dropped, filled) + 0.1
