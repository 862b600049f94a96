"""The input layer: a formula and a table in, encoded predictors and bounds out."""

from tobitbart._data.dataset import Dataset, prepare
from tobitbart._data.encoding import Encoding
from tobitbart._data.limits import UNSET
from tobitbart._data.linear import LinearDesign, linear_design
from tobitbart._data.scope import caller_namespace
from tobitbart._data.state import dataset_from_state, dataset_state
from tobitbart._data.transform import Transform
from tobitbart._data.treatment import Treatment
from tobitbart._data.variables import Variable

__all__ = [
    "UNSET",
    "Dataset",
    "Encoding",
    "LinearDesign",
    "Transform",
    "Treatment",
    "Variable",
    "caller_namespace",
    "dataset_from_state",
    "dataset_state",
    "linear_design",
    "prepare",
]
