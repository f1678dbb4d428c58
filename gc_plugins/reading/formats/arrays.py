"""Files of arrays: NumPy's, MATLAB's and NetCDF."""

import io
import math
import pickle
import subprocess
import sys
import zipfile
from contextlib import suppress
from typing import IO, Any

import numpy as np

from gc_plugins._support.names import as_list
from gc_plugins.reading import limits
from gc_plugins.reading.formats.libraries import opening, optional
from gc_plugins.reading.labelled import from_dataset
from gc_plugins.reading.table import Reading
from gc_plugins.reading.variables import from_named_arrays

_NETCDF = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "netCDF4", b"\x89HDF": "h5netcdf"}
# Run in another process. It stops short of loading arrays that hold more than argv[1] values.
_LOAD_MAT = """
import io, math, pickle, sys
from scipy.io import loadmat, whosmat
file = io.BytesIO(sys.stdin.buffer.read())
cells = sum(math.prod(shape) for _, shape, _ in whosmat(file))
held = loadmat(file, simplify_cells=True) if cells <= int(sys.argv[1]) else None
pickle.dump((cells, held), sys.stdout.buffer)
"""


def read_npy(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the array in a .npy file."""
    with opening("a .npy array of numbers"):
        _check_shapes([_shape(io.BytesIO(raw), len(raw))])
        return np.load(io.BytesIO(raw), allow_pickle=False), reading


def read_npz(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the table in a .npz file. Matrices that ``columns=`` passes over are not unpacked."""
    with opening("a .npz file of arrays of numbers"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {m.filename.removesuffix(".npy"): m for m in archive.infolist()}
        shapes = {name: _shape(archive.open(m), m.file_size) for name, m in members.items()}
        wanted = {str(name).strip() for name in as_list(reading.columns)}
        if wanted and wanted <= set(shapes):
            shapes = {n: s for n, s in shapes.items() if n in wanted or sum(k > 1 for k in s) < 2}
        _check_shapes(list(shapes.values()))
        limits.check_bytes(sum(members[name].file_size for name in shapes), limits.MAX_BYTES)
        held = {name: np.lib.format.read_array(archive.open(members[name])) for name in shapes}
    return from_named_arrays(held, reading)


def _shape(file: IO[bytes], size: int) -> tuple[int, ...]:
    """Return an array's shape, once its header is seen to ask for no more than its `size` bytes."""
    npy = np.lib.format
    is_first_version = npy.read_magic(file)[0] == 1
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"it is too short for its shape {shape}")
    return shape


def _check_shapes(shapes: list[tuple[int, ...]]) -> None:
    longest = max((length for shape in shapes for length in shape), default=0)
    limits.check_table(longest, sum(map(math.prod, shapes)))


def read_mat(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Load a .mat file in another process, since one wrong byte can crash SciPy's reader."""
    command = [sys.executable, "-Pc", _LOAD_MAT, str(limits.MAX_CELLS)]
    with opening("a .mat file"):
        done = subprocess.run(command, input=raw, capture_output=True)
        if done.returncode:
            last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(last_line or "crash")
        cells, held = pickle.loads(done.stdout)
    limits.check_table(0, cells)
    return from_named_arrays(held, reading)


def is_netcdf(head: bytes) -> bool:
    """Whether a file that begins with `head` is NetCDF, or the HDF5 that underlies it."""
    return head[:4] in _NETCDF


def read_netcdf(raw: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the table in a NetCDF file that is already in memory."""
    return open_netcdf(io.BytesIO(raw), raw, reading)


def open_netcdf(source: Any, head: bytes, reading: Reading) -> tuple[object, Reading]:
    """Return the table in a NetCDF file that begins with `head`, loading only its series."""
    engine = _NETCDF[head[:4]]
    extra = "'gc-plugins[netcdf]'"
    xarray = optional("xarray", "NetCDF", extra)
    optional(engine, "NetCDF", engine if engine == "netCDF4" else extra)
    with (
        opening("NetCDF"),
        xarray.open_dataset(source, engine=engine.lower(), decode_times=False) as dataset,
    ):
        with suppress(ValueError, ImportError):  # months and model calendars stay numbers
            dataset = xarray.decode_cf(dataset, decode_timedelta=False)
        return from_dataset(dataset, reading)
