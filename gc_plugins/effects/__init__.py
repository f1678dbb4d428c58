"""A graph's fitted system: slopes, responses and forecasts, in the data's units.

`record` reads the data as the run did, and `structure` takes the causes from its graph.
`estimation` has `model/` fit an `equation` for each series on those causes, with the
`uncertainty` of its coefficients. `slopes` differentiates the equations on the data, while
`response`, `forecast` and `skill` evaluate them along `paths`. `fitting` and `system` are the
public face.
"""

from gc_plugins.effects.fitting import fit
from gc_plugins.effects.system import FittedSystem

__all__ = ["FittedSystem", "fit"]
