"""The row loops against plain NumPy, on every instruction set and at awkward lengths."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_ndtr
from support_sampler import make_chain, share_right

from tobitbart._core.distributions import mixture, normal_means
from tobitbart._core.distributions.cells import Cells
from tobitbart._core.rows import kernels as rows
from tobitbart._model.draws import Curve, ErrorMixture, Forests
from tobitbart._model.forests import gather_forests
from tobitbart._model.scheme import SOFT_MOVES, Scheme

LENGTHS = [1, 7, 31, 33, 257, 1025, 2077]
N_LEVELS = np.array([0, 0, 3, 32, 257, 513, 1024, 1025, 65_000], np.int32)


@pytest.fixture(params=rows.instruction_sets())
def instruction_set(request):
    rows.use_instruction_set(request.param)
    yield
    restore_instruction_set()


def restore_instruction_set():
    rows.use_instruction_set(os.environ.get("TOBITBART_SIMD") or "auto")


on_every_set = pytest.mark.usefixtures("instruction_set")


def pad(values):
    out = rows.aligned_zeros((*values.shape[:-1], rows.padded(values.shape[-1])), values.dtype)
    out[..., : values.shape[-1]] = values
    return out


def random_predictors(rng, n):
    x = np.array([rng.integers(k, size=n) if k else rng.random(n) for k in N_LEVELS], np.float32)
    x[:, -1] = np.where(N_LEVELS, N_LEVELS - 1, 1)
    x[1:][rng.random((len(x) - 1, n)) < 0.15] = np.nan
    return x


def random_forests(rng, soft):
    n_splits = np.array([[0, 1, 7, 8], [63, 2, 3, 20]], np.uint8)
    total = int(n_splits.sum())
    variable = rng.integers(len(N_LEVELS), size=total, dtype=np.int32)
    return Forests(
        soft=soft,
        center=3.0,
        scale=2.0,
        n_levels=N_LEVELS,
        n_splits=n_splits,
        bandwidth=np.float32(10 ** rng.uniform(-3, 0.5, (2, 4 * soft))),
        parent=np.array([rng.integers(j + 1) for k in n_splits.flat for j in range(k)], np.uint8),
        variable=variable,
        cut=np.float32(np.where(rng.random(total) < 0.1, 1e6, rng.random(total))),
        missing_right=rng.integers(2, size=total, dtype=np.uint8),
        subsets=rng.integers(2**32, size=((N_LEVELS[variable] + 31) // 32).sum(), dtype=np.uint32),
        leaves=np.float32(rng.normal(size=total + 8)),
    )


def evaluate_twin(forests, x):
    splits = zip(forests.parent, forests.variable, forests.cut, forests.missing_right, strict=True)
    leaves, words = iter(forests.leaves), iter(forests.subsets)
    f = np.zeros((len(forests.n_splits), x.shape[1]))
    for (d, t), size in np.ndenumerate(forests.n_splits):
        weights = [np.ones(x.shape[1])]
        for _ in range(size):
            parent, variable, cut, missing_right = next(splits)
            values = x[variable].astype(float)
            if levels := forests.n_levels[variable]:
                subset = np.array([next(words) for _ in range((levels + 31) // 32)])
                code = np.nan_to_num(values).astype(int)
                right = subset[code // 32] >> (code % 32) & 1
            else:
                bandwidth = forests.bandwidth[d, t] if forests.soft else None
                right = share_right(values, float(cut), bandwidth)
            weights.append(weights[parent] * np.where(np.isnan(values), missing_right, right))
            weights[parent] = weights[parent] - weights[-1]
        f[d] += sum(weight * next(leaves) for weight in weights)
    return forests.center + forests.scale * f


@on_every_set
@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("soft", [False, True])
def test_routing_gates_and_updates(n, soft):
    rng = np.random.default_rng(n)
    forests, x = random_forests(rng, soft), random_predictors(rng, n)
    forests.check()
    values = forests.evaluate(x)
    assert_allclose(values, evaluate_twin(forests, x), atol=1e-5)
    assert_array_equal(forests.evaluate(x[:, -1:]), values[:, -1:])


@on_every_set
@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("leaves", [1, 2, 3, 4, 5, 11, 64])
def test_leaf_sums(n, leaves):
    rng = np.random.default_rng(n)
    label = rng.integers(leaves, size=n, dtype=np.uint8)
    w, r = np.float32(rng.exponential(size=n)), np.float32(rng.normal(size=n))
    expected = np.column_stack([np.bincount(label, v, leaves) for v in (w, w * r)])
    assert_allclose(rows.leaf_sums(pad(label), pad(w), pad(r), leaves), expected, 1e-6, 2e-5)
    expected[:, 1] = np.bincount(label, w.astype(float) * r, leaves)
    assert_allclose(rows.leaf_sums(pad(label), pad(w), pad(r), leaves, True), expected, 0, 1e-11)


@on_every_set
@pytest.mark.parametrize("n", LENGTHS)
@pytest.mark.parametrize("shape", [(1, 1), (4, 2), (5, 3), (7, 4), (10, 7), (3, 11)])
def test_dots(n, shape):
    a, b = (np.float32(np.random.default_rng([n, k]).normal(size=(k, n))) for k in shape)
    assert_allclose(rows.dots(pad(a), pad(b)), b.astype(float) @ a.T, 1e-6, 5e-5)
    assert_allclose(rows.dots(pad(a), pad(b), True), b.astype(float) @ a.T, 0, 1e-11)


@on_every_set
@pytest.mark.parametrize("n", [1, 33, 300])
@pytest.mark.parametrize("curved", [False, True])
def test_means_across_draws_are_those_of_each_draw(n, curved):
    rng = np.random.default_rng(n)
    errors = replace(
        ErrorMixture.normal(np.ones(n)),
        weight=rng.dirichlet([1, 1], n),
        mean=rng.normal(size=(n, 2)),
        sd=rng.uniform(0.5, 2, (n, 2)),
    )
    heights = rng.exponential(size=(n, 6)).cumsum(axis=1) - 3
    curve = Curve(knots=np.arange(6.0) ** 2, heights=heights, first=0, last=5, sign=0)
    lo, hi = np.tile([[-np.inf, 0, 0.5, -np.inf], [np.inf, np.inf, 17, 3]], 5)
    location = np.repeat([-30.0, -4, 0, 3, 50], 4)[:, None] + rng.normal(size=(20, n))
    scale = rng.uniform(0.5, 2, (20, n))
    cells = Cells(location, errors, scale, None, None, curve if curved else None, np.zeros(20))
    found, expected = (
        normal_means.censored_mean(cells, errors, lo, hi),
        mixture.censored_mean(cells, lo, hi),
    )
    assert_allclose(found, expected, 1e-10, 1e-9)
    if not curved:  # far behind a limit too, where the scalar loop's table has seven digits
        assert_allclose(found, expected, 1e-7, 1e-290)


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize(("dp", "name"), [(False, "auto"), (True, "baseline")])
def test_the_largest_trees_keep_the_running_fit_true(soft, dp, name, request):
    request.addfinalizer(restore_instruction_set)
    rows.use_instruction_set(name)
    rng = np.random.default_rng(0)
    x, y = random_predictors(rng, 45), rng.normal(size=45)
    scheme = Scheme(moves=SOFT_MOVES, proposals=30, block=4, level_rate=0.02)
    chain = make_chain(
        x, y, y, soft=soft, scheme=scheme, n_levels=N_LEVELS, dp=dp,
        n_trees=6, base=0.95, power=0.35, max_leaves=64, leaf_scale=0.02,
    )  # fmt: skip
    chain.advance(20)
    for _ in range(12):
        chain.advance(20)
        forests = gather_forests(chain.sample(1), soft, N_LEVELS)
        assert_allclose(chain.rows()[0], evaluate_twin(forests, x)[0], atol=2e-5)
    assert forests.n_splits.max() > 8


@pytest.mark.parametrize("value", [-1.0, 3.0, np.inf])
def test_a_code_outside_its_factor_is_refused(value):
    rng = np.random.default_rng(0)
    x = random_predictors(rng, 4)
    x[2, 0] = value
    with pytest.raises(ValueError, match="level codes"):
        random_forests(rng, True).evaluate(x)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("parent", lambda a: a + 9),
        ("variable", lambda a: a - 1),
        ("n_splits", lambda a: a + 1),
        ("subsets", lambda a: a[1:]),
        ("leaves", lambda a: a[1:]),
        ("cut", lambda a: a * np.nan),
        ("bandwidth", lambda a: a.astype(float)),
    ],
)
def test_check_names_the_array_that_is_wrong(name, spoil):
    forests = random_forests(np.random.default_rng(0), True)
    with pytest.raises(ValueError, match=name):
        replace(forests, **{name: spoil(getattr(forests, name))}).check()


def test_the_environment_can_force_the_baseline():
    code = "from tobitbart._core.rows.kernels import instruction_set; print(instruction_set())"
    env = os.environ | {"TOBITBART_SIMD": "baseline"}
    assert subprocess.check_output([sys.executable, "-c", code], env=env).split() == [b"baseline"]


def mixture_log_likelihood(lo, hi, sd):
    """Of each component, for a wide share of 0.1 and a ratio of 3."""
    sd = sd * np.array([[1], [3]])
    a, b = lo / sd, hi / sd
    a, b = np.where(a > 0, -b, a), np.where(a > 0, -a, b)  # where log_ndtr keeps its digits
    with np.errstate(divide="ignore"):
        mass = log_ndtr(b) + np.log(-np.expm1(log_ndtr(a) - log_ndtr(b))) + np.log(2 * np.pi) / 2
    return np.log([[0.9], [0.1]]) + np.where(lo == hi, -(a**2) / 2 - np.log(sd), mass)


@on_every_set
@pytest.mark.parametrize("widths", [[0], [0, 1e-5, 0.01, 0.1, 0.3, 5, np.inf]])
@pytest.mark.parametrize("spread", [1, 6, 40])
def test_row_scores_are_the_likelihood_and_its_derivatives(widths, spread):
    rng = np.random.default_rng(0)
    lo, width = rng.normal(0, spread, 125), rng.choice(widths, 125)
    lo, hi = np.where(rng.random(125) < 0.5, [lo, lo + width], [lo - width, lo])
    root, log_variance = rng.uniform(0.5, 2, 125), rng.normal(0, 0.5, 125)
    sd, inputs = np.exp(log_variance / 2) / root, np.float32([lo, hi, width, root, log_variance])
    value, log_scale, wide, by_shift, by_hi, by_log_sd = rows.score_tile(inputs, 0.1, 3)

    def derivative(by_lo, by_hi, by_sd, step=1e-3):
        up, down = (
            np.logaddexp(
                *mixture_log_likelihood(lo + h * by_lo, hi + h * by_hi, sd * np.exp(h * by_sd))
            )
            for h in (step, -step)
        )
        return (up - down) / (2 * step)

    parts = mixture_log_likelihood(lo, hi, sd)
    assert_allclose(np.log(value) + log_scale, np.logaddexp(*parts), rtol=3e-6, atol=3e-5)
    assert_allclose(wide, np.exp(parts[1] - np.logaddexp(*parts)), atol=3e-5)
    assert_allclose(by_shift, derivative(1, 1, 0), rtol=5e-3, atol=5e-3)
    assert_allclose(by_log_sd, derivative(0, 0, 1), rtol=5e-3, atol=5e-3)
    assert_allclose(
        by_hi,
        derivative(0, np.minimum(width, 1), 0) / np.clip(width, 1e-9, 1),
        rtol=5e-3,
        atol=5e-3,
    )
