"""Checks of the methods' assumptions, each with its remedy."""
