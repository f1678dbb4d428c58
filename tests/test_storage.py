import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from made_results import every_mark, made_result

import gc_plugins
from gc_plugins import InputError

SAMPLE = Path(__file__).parents[0] / "samples" / "result_format_1.json"

scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
keys = st.integers() | st.sampled_from(["$type", "a", None, 0.5, (1, -2), (("x",), 1)])
dtypes = st.sampled_from(["bool", "int8", "uint64", "float32", ">f8", "U2"])
values = st.recursive(
    scalars
    | arrays.arrays(dtypes, arrays.array_shapes(min_dims=0, min_side=0, max_side=2))
    | st.frozensets(keys, max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=6,
)


def reloaded(result, folder):
    result.save(folder / "result.json")
    json.loads((folder / "result.json").read_bytes(), parse_constant=pytest.fail)
    return gc_plugins.load(folder / "result.json")


def test_everything_comes_back(tmp_path):
    result = every_mark(shapes=True, tests=True, stability=np.full((5, 5, 3), 1 / 3), warnings="ab")
    result = dataclasses.replace(result, versions={"numpy": "0.1"})
    loaded = reloaded(result, tmp_path)
    assert loaded == result
    assert loaded.versions == {"numpy": "0.1"}
    assert loaded.graph.dtype == "<U3"
    assert loaded.links.equals(result.links)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(values)
def test_any_diagnostic_comes_back_with_its_types(tmp_path_factory, value):
    result = made_result("a", 1, [], diagnostics={"value": value})
    loaded = reloaded(result, tmp_path_factory.getbasetemp())
    assert loaded == result
    if "frozenset" not in repr(result.diagnostics):  # whose order is not fixed
        assert repr(loaded.diagnostics) == repr(result.diagnostics)


def test_numpy_scalars_foreign_objects_and_odd_text_come_back(tmp_path):
    options = {"n": np.int64(3), "x": np.float32(0.5), "on": np.True_, "file": Path("a")}
    options |= {"lags": range(1, 3), "thing": object(), np.int64(2): np.str_("b")}
    result = made_result(["温度", '\udc80\n"', ""], 1, [(0, 1, 1)], options=options)
    loaded = reloaded(result, tmp_path)
    assert loaded == result
    plain = {"n": 3, "x": 0.5, "on": True, "file": "a", "lags": (1, 2), "thing": "object()", 2: "b"}
    assert repr(loaded.options) == repr(plain)


def test_a_file_of_format_1_still_loads():
    result = gc_plugins.load(SAMPLE)
    assert result.links.to_numpy().tolist() == [
        ["rain", "温度", 0, "o-o", 0.25, 0.03125, 0.5],
        ["rain", "温度", 1, "-->", 0.75, 1e-06, 1.0],
    ]
    assert (result.method, result.tau_max, result.warnings) == ("sample", 1, ("A doubt.",))
    assert result.options == {"tau_max": (1,), "assumed": {(0, -1): "-?>"}, "seen": {1, 2}}
    assert result.diagnostics["ceiling"] == np.inf
    assert result.diagnostics["counts"].dtype == np.int32
    assert result.diagnostics["counts"].tolist() == [[1, 2], [3, 4]]
    assert result.shapes[0, 1, 1].mean.tolist() == [1, 0, 1]
    assert result.pair_p_values[0, 1] == 0.001


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged: it is empty"),
        (SAMPLE.read_bytes()[:300], "damaged: its JSON is broken or cut short"),
        (b'{"a":' * 100_000, "damaged"),
        (b"a,b\n1,2\n", "not a saved result"),
        (b"[1, 2]", "not a saved result"),
        (b'{"graph": []}', "not a saved result"),
        (pickle.dumps(every_mark()), "not a saved result"),
    ],
    ids=["empty", "cut", "deep", "csv", "list", "other", "pickle"],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        gc_plugins.load(tmp_path / "file")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3, "graph": None}, "version 3.*newer.*Upgrade"),
        ({"format_version": "1"}, "damaged.*format_version"),
        ({"var_names": ["rain"]}, "damaged.*1 names for 2 series"),
        ({"tau_max": 5}, "damaged.*'tau_max' disagrees"),
        ({"links": []}, "damaged.*'links' disagrees"),
        ({"options": {"a": {"$type": "code"}}}, "damaged.*unknown"),
        ({"options": {"a": {"$type": "array", "dtype": "O"}}}, "damaged.*unknown"),
    ],
)
def test_a_changed_file_is_refused(tmp_path, change, message):
    (tmp_path / "file").write_text(json.dumps(json.loads(SAMPLE.read_bytes()) | change))
    with pytest.raises(InputError, match=message):
        gc_plugins.load(tmp_path / "file")


def test_no_entry_can_be_missing_or_of_another_type(tmp_path):
    document = json.loads(SAMPLE.read_bytes())
    for name in document:
        rest = {key: value for key, value in document.items() if key != name}
        for damaged in (rest, rest | {name: 2.5}, rest | {name: [[1], 2]}):
            (tmp_path / "file").write_text(json.dumps(damaged))
            with pytest.raises(InputError, match=r"damaged|not a saved result"):
                gc_plugins.load(tmp_path / "file")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.json"):
        gc_plugins.load(tmp_path / "absent.json")
