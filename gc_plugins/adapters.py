"""Lets a clone import ``gc_plugins.adapters`` from the folder ``adapters`` beside this package.

An installed copy has that folder in here, and Python then prefers it to this file.
"""

from pathlib import Path

__path__ = [str(Path(__file__).parents[1] / "adapters")]
