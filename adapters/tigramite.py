"""A drop-in for tigramite's ``PCMCI``, and results in tigramite's form and back."""

from ._pcmci import PCMCIAdapter
from ._results import from_results, to_results

__all__ = ["PCMCIAdapter", "from_results", "to_results"]
