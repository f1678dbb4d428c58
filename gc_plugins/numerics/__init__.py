"""Kernels, low-rank factors and GP likelihoods: arrays in, arrays out."""
