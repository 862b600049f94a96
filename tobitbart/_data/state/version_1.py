"""Format 1, which holds only the call and its rows.

The encoding is learned from them again, by the rules of that time. The file's bounds and its
sample of x prove that it came out the same.
"""

from tobitbart._data.dataset import BY_ROW, Dataset, encode
from tobitbart._data.formula.scope import Scope
from tobitbart._data.outcome.limits import read_source
from tobitbart._data.state import store
from tobitbart._data.tables import codec
from tobitbart._data.tables.codec import Arrays, Spec
from tobitbart._data.tables.frames import read_frame
from tobitbart._options import check_count

_SAMPLE_ROWS = 256


def relearn(spec: Spec, arrays: Arrays, functions: store.Functions) -> Dataset:
    constants = {name: codec.restore_cell(value) for name, value in spec["constants"].items()}
    lo, hi, sample = (arrays.pop(f"data/{name}") for name in ("lo", "hi", "x"))
    frame = read_frame(codec.restore_frame(spec["frame"], arrays, len(lo)))
    sources = {
        name: read_source(name, store.restore_source(spec.get(name), arrays, frame.index), frame)
        for name in BY_ROW
    }
    store.require_used_up(arrays)

    n_dropped = check_count("n_dropped", spec["n_dropped"], 0, 2**31)
    scope = Scope({**constants, **functions}, restricted=True, legacy=True)
    with store.blaming(functions):
        dataset = encode(
            spec["formula"],
            {},
            frame,
            sources,
            spec["reserved"],
            spec["treatment"],
            scope,
            n_dropped,
        )
        store.require_fitted(lo, dataset.lo)
        store.require_fitted(hi, dataset.hi)
        store.require_fitted(sample, dataset.x[:, :: -(-len(frame) // _SAMPLE_ROWS)])
    return dataset
