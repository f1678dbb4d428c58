"""Dates, the columns that hold them, and the timeline that they make."""
