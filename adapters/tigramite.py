"""A drop-in for tigramite's ``PCMCI``, and results in tigramite's form and back."""

from ._pcmci import PCMCI, PCMCIAdapter
from ._results import from_results, to_results

__all__ = ["PCMCI", "PCMCIAdapter", "from_results", "to_results"]
