"""Groups, clusters and the predictors of a probit, as users bring them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support_data import encode, no_warnings
from support_fits import short_fit

import tobitbart as tb
from tobitbart._data import prepare

RNG = np.random.default_rng(3)
UNIT = np.repeat(np.arange(24), 10)
X, Z, E = RNG.normal(size=(3, 240))
SEEN = Z + E > 0
D = pd.DataFrame({"x": X, "z": Z, "y": X + E + RNG.normal(size=24)[UNIT], "id": UNIT + 100})
D = D.assign(stratum=UNIT // 2, psu=UNIT % 2 + 1, w=RNG.uniform(1, 5, 240))
S = D[["x", "z"]].assign(y=D.y.where(SEEN), seen=SEEN)
AMOUNT = RNG.uniform(1, 9, 240)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([f"s{u}" + " " * (i % 2) for i, u in enumerate(UNIT)], "case or spaces"),
        ([f"s{u}" + "." * (i == 0) for i, u in enumerate(UNIT)], "punctuation"),
        ([str(u) if i % 2 else int(u) for i, u in enumerate(UNIT)], "how a number is written"),
    ],
)
def test_labels_that_look_alike_are_reported_for_clusters_and_any_part_of_a_term(labels, cause):
    data = D.assign(site=pd.Series(labels, dtype=object))
    for cluster in ("site", "site:psu", data.site.to_numpy()):
        with pytest.warns(tb.DataWarning, match=f"The cluster .*{cause}"):
            tb.tobit("y ~ x", data, cluster=cluster)
    with pytest.warns(tb.DataWarning, match=f"The group 'site'.*{cause}"):
        prepare("y ~ (1 | site:psu)", data)


@pytest.mark.parametrize(
    ("outer", "inner", "options"),
    [("stratum", "psu", {}), ("SDMVSTRA", "SDMVPSU", {}), ("h", "k", {"survey_weights": "w"})],
)
def test_units_numbered_within_strata_are_reported(outer, inner, options):
    data = D.drop(columns="id").rename(columns={"stratum": outer, "psu": inner})
    with pytest.warns(tb.DataWarning, match=rf"\(1 \| {outer}:{inner}\)"):
        prepare(f"y ~ (1 | {inner})", data, **options)
    with pytest.warns(tb.DataWarning, match=f"cluster='{outer}:{inner}'"):
        prepare("y ~ x", data, cluster=data[inner], **options)


def test_ordinary_groups_are_not_doubted():
    trial = D.assign(site=UNIT // 2 + 1, stratum=np.arange(240) % 3)
    with no_warnings():
        prepare("y ~ (1 | stratum/psu)", D, survey_weights="w")
        prepare("y ~ (1 | psu)", D.assign(psu=UNIT + 1), survey_weights="w")
        prepare("y ~ (1 | site)", trial)


def test_a_cluster_may_be_a_combination():
    data = D[["y", "x", "stratum", "psu"]]
    with no_warnings():
        combined = tb.tobit("y ~ .", data, cluster="stratum:psu")
    pd.testing.assert_series_equal(combined.bse, tb.tobit("y ~ x", data, cluster=UNIT).bse)


def test_a_group_or_weight_in_the_index_of_new_data_is_used():
    encoding = encode("y ~ x + (1 | id)", D, precision_weights="w").encoding
    with no_warnings():
        rows = encoding.rows(encoding.read(D.set_index(["id", "w"])))
    np.testing.assert_array_equal([rows.groups[0], rows.precision], [UNIT, D.w])
    older = replace(encoding, rules=2)
    with pytest.warns(tb.DataWarning, match="no column 'id'.*in the index"):
        assert (older.rows(older.read(D.set_index("id"))).groups == -1).all()
    with pytest.raises(ValueError, match=r"'x', which is in the data's index.*reset_index"):
        encoding.rows(encoding.read(D.set_index("x")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(columns={"id": "ID"}), "new group. If 'ID' is that column"),
        (lambda d: d.rename(columns={"id": "patient"}), "If 'patient' is that column"),
        (lambda d: d.set_index("id").rename_axis(None), "in the index"),
        (lambda d: d.rename(columns={"w": "W "}), "survey weights are all 1. If 'W '"),
        (lambda d: d.assign(id=d.id.str.upper()), "'P100'.*training had 'p100'"),
    ],
)
def test_a_misnamed_column_or_label_in_new_data_is_reported(change, message):
    data = D.assign(id="p" + D.id.astype(str))
    encoding = encode("y ~ x + (1 | id)", data, survey_weights="w").encoding
    with pytest.warns(tb.DataWarning, match=message):
        encoding.rows(encoding.read(change(data)))
    with no_warnings():
        encoding.rows(encoding.read(data[["x", "z"]].assign(other=1)))
        encoding.rows(encoding.read(data.assign(id="someone else")))


@pytest.mark.parametrize(
    "column",
    [
        np.where(SEEN, AMOUNT, np.nan),
        np.where(SEEN, np.nan, AMOUNT),
        np.where(SEEN, AMOUNT, 0),
        np.where(SEEN & (AMOUNT > 2), AMOUNT, np.nan),
        np.where(SEEN, AMOUNT, -AMOUNT),
        np.where(SEEN, np.resize(["a", "b", "c"], 240), np.resize(["ill", "old"], 240)),
    ],
)
def test_a_predictor_that_restates_selection_is_named(column):
    data = S.assign(tenure=column)
    with pytest.warns(tb.DataWarning, match="selection equation has the predictor 'tenure'"):
        prepare("y ~ x", data, selection="seen ~ z + tenure")
    with pytest.warns(tb.DataWarning, match="selection= leaves out 'tenure'"):
        encoding = prepare("y ~ x + tenure", data, selection="seen ~ .").encoding
    assert encoding.parts == {"mean": (0, 1), "selection": (0, 2)}


def test_so_is_one_that_restates_a_hurdle_but_not_a_strong_honest_one():
    data = S.assign(y=SEEN * AMOUNT, visits=SEEN * RNG.integers(1, 30, 240))
    with pytest.warns(tb.DataWarning, match="hurdle equation has the predictor 'visits'"):
        prepare("y ~ x + visits", data, below=0, hurdle=True)
    honest = S.assign(offer=SEEN | (AMOUNT < 3), score=Z + 0.9 * E)
    with no_warnings():
        prepare("y ~ x", honest, selection="seen ~ .")


def test_unselected_rows_need_no_group_offset_or_precision(tmp_path):
    data = S.assign(firm=D.stratum.where(SEEN), hours=SEEN * AMOUNT)
    formula, options = "y ~ x + (1 | firm) + offset(log(hours))", {"selection": "seen ~ z"}
    with no_warnings():
        fit = short_fit(formula, data, precision_weights="hours", burnin=9, draws=9, **options)
        fit.save(tmp_path / "fit")
        assert tb.load(tmp_path / "fit").predict(data).equals(fit.predict())
    rows = fit._fit.data.rows[~SEEN]
    assert (rows.groups == -1).all() and (rows.precision == 1).all()
    np.testing.assert_allclose(rows.offset, np.log(AMOUNT[SEEN]).mean())
    with pytest.warns(tb.DataWarning, match="mean of the selected training rows"):
        fit.predict(data.drop(columns="seen"))
    for column in ("firm", "hours"):
        with pytest.raises(ValueError, match=f"{column}.* in rows? "):
            prepare(formula, data.assign(**{column: data[column].mask(X > 1)}), **options)
