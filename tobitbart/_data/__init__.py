"""The input layer: a formula and a table in, encoded predictors and bounds out."""

from tobitbart._data.dataset import Dataset, prepare
from tobitbart._data.encoding import Encoding
from tobitbart._data.formula.scope import caller_namespace
from tobitbart._data.outcome.limits import UNSET
from tobitbart._data.outcome.transform import Transform
from tobitbart._data.predictors.design import LinearDesign, linear_design
from tobitbart._data.predictors.groups import Grouping
from tobitbart._data.predictors.treatment import Treatment
from tobitbart._data.predictors.variables import Variable
from tobitbart._data.rows import Rows
from tobitbart._data.state import dataset_from_state, dataset_state

__all__ = [
    "UNSET",
    "Dataset",
    "Encoding",
    "Grouping",
    "LinearDesign",
    "Rows",
    "Transform",
    "Treatment",
    "Variable",
    "caller_namespace",
    "dataset_from_state",
    "dataset_state",
    "linear_design",
    "prepare",
]
