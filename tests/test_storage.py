import base64
import dataclasses
import json
import pickle
import random
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from made_results import (
    every_mark,
    hidden_drivers,
    made_result,
    pooled_result,
    random_result,
    sized_result,
)

import gc_plugins
from gc_plugins import InputError

SAMPLE = Path(__file__).parents[0] / "samples" / "result_format_1.json"
SAMPLE_2 = SAMPLE.with_name("result_format_2.json")
SAMPLE_3 = SAMPLE.with_name("result_format_3.json")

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


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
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
    assert (result.effect_matrix, result.source, len(result.minor_links)) == (None, None, 0)


def test_a_file_of_format_2_still_loads():
    result = gc_plugins.load(SAMPLE_2)
    assert result.links.effect_size.tolist() == [0.9, 0.2, -0.6, 0.4, -0.3]
    assert result.links.kind.tolist() == ["rising", "rising", "falling", "changing", "falling"]
    assert result.minor_links[["cause", "p"]].to_numpy().tolist() == [["river", 0.002]]
    assert (result.source, result.interval) == ("<gauge>.csv", (30, "minute"))
    assert result.shape_points[0, 2, 2].shape == (10, 2)
    assert np.array_equal(result.diagnostics["compressed"], np.arange(100_001) % 2 == 0)


def test_a_file_of_format_3_still_loads():
    result = gc_plugins.load(SAMPLE_3)
    assert result.same_step.to_numpy().tolist() == [["rain", "soil", -0.25, 1e-4]]
    assert result.minor_links.reason.tolist() == ["explained by 'rain' → 'river'"]
    assert result.links.margin.fillna(0).tolist() == [0, 0, 0, 0, 3.5]


def test_a_result_pickled_by_version_0_2_still_opens():
    result = pickle.loads(SAMPLE.with_name("result_0.2.0.pickle").read_bytes())
    saved = gc_plugins.load(SAMPLE_2)
    assert result == dataclasses.replace(saved, diagnostics={"note": "kept"})
    assert result.same_step.empty
    assert list(result.minor_links.columns) == list(result.links.columns)


def test_a_result_pickled_by_version_0_1_still_opens():
    result = pickle.loads(SAMPLE.with_name("result_0.1.0.pickle").read_bytes())
    assert result == gc_plugins.load(SAMPLE)
    assert "2 links among 2 series" in repr(result)


@pytest.mark.parametrize(
    "make", [sized_result, pooled_result, hidden_drivers, lambda: random_result(190, 2, 50)]
)
def test_sizes_marks_and_compressed_arrays_come_back(tmp_path, make):
    assert reloaded(make(), tmp_path) == make()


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
        ({"format_version": 4, "graph": None}, "version 4.*newer.*Upgrade"),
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


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_2, SAMPLE_3])
def test_no_entry_can_be_missing_or_of_another_type(tmp_path, sample):
    document = json.loads(sample.read_bytes())
    for name in document:
        rest = {key: value for key, value in document.items() if key != name}
        for damaged in (rest, rest | {name: 2.5}, rest | {name: [[1], 2]}):
            (tmp_path / "file").write_text(json.dumps(damaged))
            with pytest.raises(InputError, match=r"damaged|not a saved result"):
                gc_plugins.load(tmp_path / "file")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.json"):
        gc_plugins.load(tmp_path / "absent.json")


@pytest.fixture
def little_memory():
    """Let the process grow by at most 200 MB."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


def array(dtype, shape, **content):
    return {"$type": "array", "dtype": dtype, "shape": shape, **content}


def packed(size):
    return base64.b64encode(zlib.compress(bytes(size))).decode()


DAMAGED = [
    array("(2,f8", [1], items=[1]),
    array("(50000,50000)f8", [1], items=[1]),
    array("<U50000000", [20], items=["a"] * 20),
    array("<U900000", [1], items=[["a"] * 900]),
    array("<f8", [10**12, 0], items=[]),
    array("<f8", [-1], items=[1]),
    array("|u1", [1], items=[-1]),
    array("<f8", [10**11], zlib=packed(8)),
    array("<f8", [1], zlib=packed(10**6)),
    array("<f8", [1], zlib=packed(8)[:-4]),
    array("<f8", [1], zlib="not base 64"),
]
ODD = [None, True, -1, 0.5, 10**400, 1e308, np.nan, "", "<->", "x" * 5000, [], [[]], {}, [1, "a"]]
ODD += [{"$type": "set", "items": [1]}, {"$type": "float", "value": "inf"}]
ODD += [array("<f8", [2], items=[1, 2]), {"$type": "mapping", "items": [[1, 2]]}]


@pytest.mark.parametrize("damaged", DAMAGED)
def test_a_damaged_array_is_refused_before_it_takes_memory(tmp_path, little_memory, damaged):
    document = json.loads(SAMPLE.read_bytes()) | {"diagnostics": {"x": damaged}}
    (tmp_path / "file").write_text(json.dumps(document))
    with pytest.raises(InputError, match="is damaged:"):
        gc_plugins.load(tmp_path / "file")


def test_oversized_files_are_refused(tmp_path, little_memory):
    file = tmp_path / "file"
    wide = [[["x" * 100_000] + [""] * 10_000]]
    file.write_text(json.dumps(json.loads(SAMPLE.read_bytes()) | {"graph": wide}))
    with pytest.raises(InputError, match="is damaged: graph"):
        gc_plugins.load(file)
    cases = [(b"a,b", 2**31, "not a saved"), (b"{", 2**31, "over 1 GB"), (b"{", 2**29, "memory")]
    for start, size, message in cases:
        with file.open("wb") as stream:
            stream.write(start)
            stream.truncate(size)
        with pytest.raises(InputError, match=message):
            gc_plugins.load(file)


def mutated(text, rng):
    """Change a few bytes of a saved result, or drop or replace one value at any depth."""
    if rng.random() < 0.3:
        at = rng.randrange(len(text))
        return text[:at] + rng.randbytes(rng.randrange(3)) + text[at + rng.randrange(9) :]
    inner = document = json.loads(text)
    while isinstance(inner, list | dict) and inner and (inner is document or rng.random() < 0.8):
        holder = inner
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        inner = holder[key]
    holder[key] = rng.choice(ODD + DAMAGED)
    if rng.random() < 0.1:
        del holder[key]
    return json.dumps(document).encode()


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_2, SAMPLE_3])
def test_a_mutated_file_gives_a_working_result_or_an_input_error(tmp_path, little_memory, sample):
    rng, refusals = random.Random(0), []
    for _ in range(300):
        (tmp_path / "file").write_bytes(mutated(sample.read_bytes(), rng))
        try:
            result = gc_plugins.load(tmp_path / "file")
        except InputError as error:
            refusals.append(str(error))
        else:
            assert repr(result).startswith("Result of")
            assert reloaded(result, tmp_path) == result
    assert 150 < len(refusals) < 300
    assert not [message for message in refusals if "memory" in message]
