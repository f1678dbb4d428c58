"""The constants and mechanisms that define the answer of gp_sic and gp_sic_plus.

Constants that only save time stand at the top of the modules that use them.
"""

from dataclasses import dataclass

from gc_plugins.model.ablation import ablations


@dataclass(frozen=True)
class SicTuning:
    """What the option ``tuning`` can change.

    "Cited" is from Murphy and Benavoli (2026). "Tuned" is on the simulations of the ablation
    suite, with seeds from 1000, unless other data is named.

    Attributes
    ----------
    penalty : float
        Cited. A column's penalty, as a multiple of log n.
    max_lengthscale : float
        Cited. A link needs a lengthscale below this.
    min_noise : float
        Tuned. The least noise variance. The paper's 0.01 hides the gap between synchronised series.
    max_work : float
        Tuned for time, on sensor data. The most that a target's refits on one set of rows may
        add up to, each counting rows · rank².
    """

    penalty: float = 0.5
    max_lengthscale: float = 50.0
    min_noise: float = 1e-4
    max_work: float = 7e8
    shortlist: bool = True
    additions: bool = True
    products: bool = True
    removals: bool = True
    mean_gain: bool = True
    one_sided: bool = True
    near_misses: bool = True


DEFAULT = SicTuning()

ABLATIONS = ablations(DEFAULT, ("min_noise", "max_work"))
