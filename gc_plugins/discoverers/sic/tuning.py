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
    odds : float
        Tuned on independent series. One of d links from other series pays at least
        log(1 + odds · d), times `penalty` as a multiple of its default.
    max_lengthscale : float
        Cited. A link needs a lengthscale below this.
    min_noise : float
        Tuned. The least noise variance. The paper's 0.01 hides the gap between synchronised series.
    max_work : float
        Tuned for time, on sensor data. The most that a target's refits on one set of rows may
        add up to, each counting rows · rank².
    coarse : bool
        Whether low-rank factors leave out what is smaller than the noise.
    warp : bool
        Whether heavy tails are compressed.
    own_scale : bool
        Whether `max_lengthscale` and `min_noise` are measured against the target's innovations.
    multiplicity : bool
        Whether `odds` applies.
    """

    penalty: float = 0.5
    odds: float = 4.0
    max_lengthscale: float = 50.0
    min_noise: float = 1e-4
    max_work: float = 3e8
    coarse: bool = True
    warp: bool = True
    own_scale: bool = True
    multiplicity: bool = True
    shortlist: bool = True
    additions: bool = True
    products: bool = True
    removals: bool = True
    mean_gain: bool = True
    one_sided: bool = True
    near_misses: bool = True


DEFAULT = SicTuning()
PUBLISHED = SicTuning(
    coarse=False,
    warp=False,
    own_scale=False,
    multiplicity=False,
    mean_gain=False,
    near_misses=False,
)

ABLATIONS = ablations(DEFAULT, ("odds", "min_noise", "max_work"))
