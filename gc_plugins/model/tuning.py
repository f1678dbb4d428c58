"""The constants and mechanisms that define the answer of gp_search and gp_search_plus.

Constants that only bound time or memory stand at the top of the modules that use them.
"""

from dataclasses import dataclass

from gc_plugins.model.ablation import ablations

# The bases (section 2). Each was fixed once, as fine as a few hundred rows can resolve.
SEGMENTS, RIPPLE_SEGMENTS, HARMONICS, MEMORY = 10, 28, 12, 5
HINGES = (0.025, 0.06, 0.15, 0.85, 0.94, 0.975)
CENTRES, LENGTHSCALE = 48, 1.5
NARROWEST_WINDOW = 19
# Derived. Three lags of its own can follow a series that is smooth or has a cycle.
ENOUGH_PAST = 3

# Derived. On independent series, an absent link gains more than g ≥ LEAST_GAIN with a probability
# of about CHANCE · exp(−g), and the absent pairs' median gain stays below NULL_MEDIAN.
CHANCE, LEAST_GAIN, NULL_MEDIAN = 0.09, 1.5, 0.3
# Derived. A gain of 13 lies about three standard errors above that of chance.
WEAK_BAND = 13.0
# Derived. With six more unlinked pairs, no graph of three series can raise its own null.
PRIOR_PAIRS = 6
# Derived. Two series that share terms of less gain per row than this cannot seem linked by them.
FAINT = 0.004

# Conventions. The level of the tests for weak links and for misfit, as a p-value and as a z-score;
# the z-scores of the sensor test; odds of e³, or 20 to 1, for an arrow at lag 0.
LEVEL, STANDARD_ERRORS = 0.01, 2.6
VANISHES, DIFFERS = 3.0, 2.0
ARROW_MARGIN = 3.0
# Conventions, all shares: of a p-value's level that goes to the line; of a shape's rises and falls
# that make a direction; of ties that make a target discrete; of series that make a term common.
LINE_SHARE, MONOTONE, MOST_TIES, COMMON = 0.85, 0.6, 0.25, 1 / 3
# Convention. Noise below this share of the variance of a series' steps is taken for none.
NOISELESS = 0.01
# Conventions. A factor needs this many series, and an eigenvalue this far past the edge of chance.
SERIES_PER_FACTOR, EDGE = 6, 1.3


@dataclass(frozen=True)
class Tuning:
    """The tuned constants and the mechanisms, which the option ``tuning`` can change.

    All numbers were tuned on the simulations of the ablation suite, with seeds from 1000, and on
    the outside cases where those are named. Penalties are in units of log likelihood.

    Attributes
    ----------
    form_penalty, own_past_penalty, noise_penalty, spread_penalty : float
        Of a term that is no line, a series' own past, a richer noise, and a link of the spread.
    time_penalty, known_time_penalty : float
        Of a function of time, beyond log n; and of one that is known to be in the data.
    noise_floor : float
        The least noise variance, as a share of the target's.
    uneven_allowance, serial_allowance : float
        The ratios of real to assumed variance that a correct model reaches by chance.
    persistence, panel_inflation : float
        The discounts for causes near a unit root, and for baselines of short recordings.
    most_leak : float
        The most that hidden factors let a link explain by proxy. Tuned on the finance cases.
    weak_per_false : float
        The number of weak links for which one chance link is let in. Also on the stress cases.
    minor_share, null_inflation : float
        The bar for minor links, as a share of the strongest gains and by the empirical null.
        Tuned on the open and stress cases.
    """

    form_penalty: float = 2.0
    own_past_penalty: float = 1.5
    noise_penalty: float = 4.0
    spread_penalty: float = 2.0
    time_penalty: float = 4.0
    known_time_penalty: float = 2.0
    noise_floor: float = 1e-7
    uneven_allowance: float = 2.0
    serial_allowance: float = 1.2
    persistence: float = 4.0
    panel_inflation: float = 2.0
    most_leak: float = 0.02
    weak_per_false: float = 6.0
    minor_share: float = 0.33
    null_inflation: float = 8.0
    curves: bool = True
    ripples: bool = True
    hinges: bool = True
    products: bool = True
    triples: bool = True
    joint: bool = True
    student: bool = True
    warp: bool = True
    sandwich: bool = True
    weak_links: bool = True
    minor_links: bool = True
    hubs: bool = True
    history: bool = True
    time_terms: bool = True
    logs: bool = True
    changes: bool = True
    baselines: bool = True
    local_scale: bool = True
    spread: bool = True
    factors: bool = True
    reversal: bool = True


DEFAULT = Tuning()
UNADJUSTED = dict.fromkeys(
    (
        "history",
        "time_terms",
        "changes",
        "baselines",
        "local_scale",
        "spread",
        "factors",
        "reversal",
    ),
    False,
)

ABLATIONS = ablations(DEFAULT, [k for k, v in vars(DEFAULT).items() if isinstance(v, float)])
