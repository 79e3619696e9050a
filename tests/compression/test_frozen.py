"""The coder's probabilities are fixed to the bit: in the evaluator, and inside constriction."""

import constriction
import numpy as np
import pytest

from mixnet._core import frozen, variants

f32 = np.float32
N = 203  # leaves a part of a tile over


@pytest.fixture(autouse=True, params=variants.runnable_variants())
def variant(request):
    before = variants.current_variant()
    variants.use_variant(request.param)
    yield
    variants.use_variant(before)


def exponential(x):
    t = np.clip(x, -16, 12) / 64
    y = ((t * f32(0.16666667) + 0.5) * t + 1) * t + 1
    for _ in range(6):
        y = y * y
    return y


def normal_cdf(z):
    t = np.minimum(np.abs(z), 32)
    y = (((t * f32(0.019527) + f32(0.000344)) * t + f32(0.115194)) * t + f32(0.196854)) * t + 1
    tail = 0.5 / ((y * y) * (y * y))
    return np.where(z < 0, tail, 1 - tail)


def apportion(masses):
    total, through = f32(frozen.TOTAL - masses.shape[1]), masses.cumsum(1)
    through = np.floor(np.minimum(through * (total / through[:, -1:]), total))
    through[:, -1] = total
    return np.diff(through, prepend=f32(0))


def naive_outputs(first, second, x, slots):
    def layer(weights):
        sums = sum((weights[row] for row in slots), weights[len(x)])
        return sum((feature[:, None] * weights[f] for f, feature in enumerate(x)), sums)

    a = layer(first)
    ramps = np.clip(a + 1, 0, 2) ** 2 / 4 + np.maximum(a - 1, 0)
    return sum((h[:, None] * second[len(first) + i] for i, h in enumerate(ramps.T)), layer(second))


def node(levels=2):
    rng = np.random.default_rng(0)
    first, second, x = (rng.normal(0, 0.5, s).astype(f32) for s in [(9, 16), (25, 16), (4, N)])
    return first, second, x, rng.integers(5, 9, (levels, N), np.int32)


@pytest.mark.parametrize("levels", [0, 2])
def test_decisions_among_levels_equal_a_naive_twin_to_the_bit(levels):
    first, second, x, slots = node(levels)
    logits = naive_outputs(first, second, x, slots)[:, :11]
    expected = apportion(exponential(logits - logits.max(1, keepdims=True)))
    np.testing.assert_array_equal(frozen.laws(first, second, 11, False, x, slots), expected)


def test_decisions_among_runs_equal_a_naive_twin_to_the_bit():
    first, second, x, slots = node()
    logits, means, scales = np.split(naive_outputs(first, second, x, slots)[:, :9], 3, axis=1)
    weights = exponential(logits - logits.max(1, keepdims=True))
    inverses = exponential(-np.minimum(scales, 3))
    edges, low = np.linspace(-9, 9, 210, dtype=f32), np.arange(N, dtype=np.uint32)
    cuts = edges[np.minimum(low[:, None] + 3 * np.arange(8), len(edges) - 1)]
    below = sum(
        weights[:, [k]] * normal_cdf((cuts - means[:, [k]]) * inverses[:, [k]]) for k in range(3)
    )
    mixtures = frozen.laws(first, second, 9, True, x, slots)
    expected = apportion(np.maximum(np.diff(below), f32(1e-8)))
    np.testing.assert_array_equal(frozen.split(mixtures, edges, low, 3, 7), expected)


@pytest.mark.parametrize("weight", [np.nan, np.inf, -1e38])
def test_wild_weights_still_give_valid_decisions(weight):
    first, second, x, slots = node()
    second[::3, ::2] = weight
    mixtures = frozen.laws(first, second, 9, True, x, slots)
    far = np.full(N, 2**32 - 1, np.uint32)
    runs = frozen.split(mixtures, np.arange(9, dtype=f32), far, 2**32 - 1, 9)
    for decisions in (runs, frozen.laws(first, second, 9, False, x, slots)):
        assert decisions.min() >= 0
        assert (decisions.sum(1, dtype=float) == frozen.TOTAL - 9).all()


@pytest.mark.parametrize("slot", [-1, 9])
def test_a_slot_outside_the_weights_is_refused(slot):
    first, second, x, slots = node()
    slots[1, -1] = slot
    with pytest.raises(ValueError, match="do not match"):
        frozen.laws(first, second, 9, True, x, slots)


def test_constriction_gives_each_outcome_exactly_its_number_plus_one():
    """A stream that starts at a chosen point shows where each outcome's interval ends."""
    family = constriction.stream.model.Categorical(perfect=False)

    def outcome(quantile, *model):
        point = int(quantile) * ((2**64 - 1) // frozen.TOTAL)
        words = np.array(divmod(point, 2**32), np.uint32)
        return constriction.stream.queue.RangeDecoder(words).decode(*model)[0]

    first, second, x, slots = node()
    for decision in frozen.laws(first, 4 * second, 11, False, x, slots)[:40]:
        ends = np.cumsum(decision.astype(int) + 1)
        fixed = constriction.stream.model.Categorical(decision, perfect=False)
        for model in ((family, decision[None]), (fixed, 1)):
            assert [outcome(end - 1, *model) for end in ends] == list(range(11))
            assert [outcome(end, *model) for end in ends[:-1]] == list(range(1, 11))
