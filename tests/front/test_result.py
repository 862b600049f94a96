import inspect
import pickle

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support_fits import short_fit

import tobitbart as tb


@pytest.fixture(scope="module")
def fit():
    x = np.linspace(-1, 2, 30)
    return short_fit("y ~ x", {"x": x, "y": (x + 0.1 * np.sin(40 * x)).clip(0)}, below=0)


def test_repr_names_the_model_and_its_size(fit):
    assert repr(fit) == (
        "<TobitBARTResult: Soft TOBART, y ~ x, 30 rows (10 censored), 2 chains of 100 draws>"
    )


def test_a_pickled_fit_gives_the_same_answers(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert_frame_equal(copy.predict(), fit.predict(), check_exact=True)
    assert (copy.sample(predictive=True) == fit.sample(predictive=True)).all()


def test_every_public_method_documents_its_options(fit):
    for name in (name for name in dir(fit) if not name.startswith("_")):
        method = getattr(tb.TobitBARTResult, name)
        head, _, examples = method.__doc__.partition("Examples")
        assert f"fit.{name}(" in examples
        for option in list(inspect.signature(method).parameters)[1:]:
            assert option in head, (name, option)
