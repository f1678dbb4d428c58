"""Nonlinear Granger-causal discovery for time series."""
