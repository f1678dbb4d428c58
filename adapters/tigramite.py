"""A drop-in for tigramite's ``PCMCI``, a test for its searches, and results in its form."""

from ._kernel_ci import KernelCI
from ._pcmci import PCMCI, PCMCIAdapter
from ._results import from_results, to_results

__all__ = ["PCMCI", "KernelCI", "PCMCIAdapter", "from_results", "to_results"]
