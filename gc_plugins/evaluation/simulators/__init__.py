"""Simulated systems whose graphs are known."""
