from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from btfrender import InputError
from btfrender.numerics.arrays import Array
from btfrender.storage import archive
from btfrender.storage.schema import Restorer, Stored, flatten


@dataclass
class Record:
    title: Annotated[str, Stored("name")]
    gain: Annotated[float, Stored("k")]
    image: Annotated[Array, Stored("pixels", "float32 H W")]


IMAGES = arrays(np.float32, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e6, 1e6, width=32))
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "k", "pixels"]), inner),
    max_leaves=6,
)


@given(st.text(), st.floats(-1e20, 1e20), IMAGES)
def test_a_record_survives_the_archive(tmp_path_factory, title, gain, image):
    path = tmp_path_factory.getbasetemp() / "record.zip"
    archive.write_archive(path, "model", Record(title, gain, image.T))
    loaded = archive.read_archive(path, lambda kind, version, content, restorer: restorer.record(Record, content))
    assert (loaded.title, loaded.gain) == (title, gain) and np.array_equal(loaded.image, image.T)


@given(JSON, JSON)
def test_any_json_gives_a_well_typed_record_or_our_error(name, k):
    try:
        record = Restorer(lambda member: np.ones((1, 1), np.float32)).record(
            Record, {"name": name, "k": k, "pixels": "a"}
        )
    except InputError:
        assert type(name) is not str or type(k) not in (int, float) or not abs(k) < 1e30
    else:
        assert type(record.title) is str and type(record.gain) is float and np.isfinite(record.gain)


def test_keys_are_declared_and_not_taken_from_names():
    assert flatten(Record("a", 1.0, np.ones((1, 1))), {}) == {"name": "a", "k": 1.0, "pixels": "pixels.npy"}

    @dataclass
    class Careless:
        gain: float

    with pytest.raises(TypeError, match="declares no stored key"):
        flatten(Careless(1.0), {})
