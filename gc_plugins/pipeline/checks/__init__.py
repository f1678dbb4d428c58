"""Checks of the methods' assumptions, each with its remedy.

`filled` runs before the method, and finds values that were repeated or interpolated. The rest run
after it, from `trust.check`, in an order that gives one cause one warning:

1. `drift` words what keeps series from being stationary. `unit_roots` finds those that wander.
   Only if the run made no allowances does `courses` ask the engine for trends, shifts and seasons.
2. `proxies` finds the links that measurement noise would explain, among the other series.
3. `residuals` finds autocorrelation, and the pairs that move together within a step.

`advice` writes the remedies, as keywords that can be pasted beside those already given.
"""
