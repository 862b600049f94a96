import numpy as np
import pytest
from support_data import no_warnings, table

from tobitbart import DataWarning
from tobitbart._data import prepare

D = table(200)
RNG = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ x", D.assign(y=D.y.clip(0.5)), {}, "pass below=0.5"),
        ("y ~ x", D.assign(y=D.y.clip(upper=3)), {"below": 0.5}, "pass above=3"),
        ("log(y) ~ x", D.assign(y=D.y.clip(0.5)), {}, "pass below=0.5"),
        ("y ~ x", D.assign(y=(5 * D.x).round().clip(0)), {}, "pass below=0"),
        ("y ~ x", D.assign(y=D.y.clip(0.5)), {"below": 0.05}, "censors no row.*below=0.5"),
        ("y ~ x", D, {"above": 1000}, "above=1000.* censors no row"),
        ("y ~ x", D, {"below": D.y.quantile(0.95)}, "95% of rows are censored"),
        ("y ~ g", D.assign(y=D.y.where(D.g != "b", 0)), {"below": 0.1}, "where 'g' is 'b'"),
        ("y ~ t", D.assign(t=D.y > 3), {"above": 3}, "where 't' is True"),
        (
            "y ~ g",
            D.assign(g=["a", "A", "b", "b "] * 50),
            {},
            "case or spaces.*'A', 'a', 'b', 'b '",
        ),
        ("y ~ .", D.assign(**{"Unnamed: 0": D.k}), {}, r"\. - `Unnamed: 0`"),
        ("y ~ (1 | g)", D.assign(g=["a", "a ", "b", "c"] * 50), {}, "group 'g'.*case or spaces"),
        ("y ~ .", D.assign(n=range(1, 201)), {}, r"\. - n"),
        ("y ~ .", D.assign(SampleID=RNG.permutation(999)[:200]), {}, r"\. - SampleID"),
        ("y ~ .", D.assign(code=[f"S{i}" for i in range(200)]), {}, r"\. - code"),
        ("y ~ log(x)", D, {}, r"log\(x\) is undefined in rows 1, 4"),
    ],
)
def test_one_warning_names_the_cause(formula, data, options, message):
    with pytest.warns(DataWarning, match=message) as caught:
        prepare(formula, data, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("y ~ .", D, {}),
        ("y ~ .", D, {"below": D.y.quantile(0.8)}),
        ("y ~ .", D.assign(y=D.y.round(1)), {}),
        ("y ~ .", D.assign(y=RNG.integers(1, 6, 200)), {}),
        ("y ~ .", D.assign(acid=RNG.permutation(200), site_id=D.k), {}),
        ("y ~ . + id", D.assign(id=range(200)), {}),
        ("y ~ . - id", D.assign(id=range(200)), {}),
        ("y ~ log(k)", D.assign(k=D.k.where(D.k > 1)), {}),
    ],
)
def test_ordinary_data_gets_no_warning(formula, data, options):
    with no_warnings():
        assert len(prepare(formula, data, **options).frame) == 200
