"""Least squares on principal components, and F-tests between nested models."""
