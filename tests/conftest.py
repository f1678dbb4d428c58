"""Settings that must precede the import of numpy or matplotlib, and shared fixtures."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def example_plugin(tmp_path_factory):
    """Install the manual's example plugin with pip, offline, and return the folder it is in."""
    folder = tmp_path_factory.mktemp("example_plugin")
    source = shutil.copytree(Path(__file__).parents[1] / "docs/example_plugin", folder / "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, *offline, "--target", folder / "site", source], check=True)
    return folder / "site"
