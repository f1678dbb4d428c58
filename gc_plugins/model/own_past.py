"""Each series on its own past, with the scale, baselines and functions of time that it needs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from gc_plugins.data.design import Design
from gc_plugins.model.baselines import with_baselines
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.clock import own_model
from gc_plugins.model.fitting import Model
from gc_plugins.model.growth import growing, in_logs
from gc_plugins.model.target import Target, targets_of
from gc_plugins.model.tuning import Tuning

Mapper = Callable[[Callable[[Target], Model], Sequence[Target]], Sequence[Model]]


class OwnPasts(NamedTuple):
    """The own models of all targets.

    Attributes
    ----------
    candidates : Candidates
        Of a design in which the `logged` series are logarithms.
    plain : list of Target
        The targets before any baselines were given to them.
    models : list of Model
    logged : list of int
    """

    candidates: Candidates
    plain: list[Target]
    models: list[Model]
    logged: list[int]


def fit_own_pasts(
    design: Design, penalty: float, tuning: Tuning, mapper: Mapper, fewest_rows: int = 0
) -> OwnPasts:
    """Fit the targets that have enough rows, through a `mapper` that may work in parallel."""

    def lay_out(design: Design) -> tuple[Candidates, list[Target], list[Target]]:
        candidates = Candidates(design, tuning=tuning)
        plain = [t for t in targets_of(candidates, penalty, tuning) if t.n >= fewest_rows]
        levelled = with_baselines(candidates, plain) if tuning.baselines and plain else plain
        return candidates, plain, levelled

    candidates, plain, targets = lay_out(design)
    models = list(mapper(partial(own_model, candidates), targets))
    logged = growing(design, models, penalty) if tuning.logs else {}
    if logged:
        candidates, plain, targets = lay_out(in_logs(design, list(logged)))
        models = [
            logged.get(target.effect, model)._replace(target=target)
            for model, target in zip(models, targets, strict=True)
        ]
    return OwnPasts(candidates, plain, models, list(logged))
