"""The mechanisms and numbers that decide the engine's answers.

Numbers that only bound time or memory stand at the top of the modules that use them.
"""

from dataclasses import dataclass

from gc_plugins.model.ablation import ablations


@dataclass(frozen=True)
class Tuning:
    """What the option ``tuning`` can change. Penalties and gains are in units of log likelihood."""

    # Mechanisms.
    curves: bool = True
    ripples: bool = True
    products: bool = True
    triples: bool = True
    joint: bool = True
    pooled: bool = True
    student: bool = True
    warp: bool = True
    counts: bool = True
    sandwich: bool = True
    weak_links: bool = True
    minor_links: bool = True
    # Allowances, which ``adjust=False`` turns off.
    history: bool = True
    time_terms: bool = True
    logs: bool = True
    changes: bool = True
    baselines: bool = True
    local_scale: bool = True
    spread: bool = True
    factors: bool = True

    # Tuned numbers, which the ablation halves and doubles.
    form_penalty: float = 2.0  # of a term that is no line
    own_past_penalty: float = 1.5  # of one more lag of a series that is in the model anyway
    noise_penalty: float = 4.0  # of a richer model of the noise
    spread_penalty: float = 2.0  # of a link on the spread, beyond that of any link
    time_penalty: float = 4.0  # of a new function of time, beyond the choice of its period or step
    known_time_penalty: float = 2.0  # of one that is known to be in the data
    uneven_allowance: float = 2.0  # the sandwich variance that a correct model reaches by chance
    serial_allowance: float = 1.2  # and the Newey-West variance
    persistence: float = 4.0  # the discount for causes near a unit root
    panel_inflation: float = 2.0  # and for the baselines of short recordings
    most_leak: float = 0.02  # the share of the noise that hidden factors let a proxy explain
    weak_per_false: float = 6.0  # the weak links for which one chance link is let in
    unconfirmed_share: float = 0.5  # of its gain, for a link that the fixed probes do not see
    minor_share: float = 0.45  # of the gain of the links that account for a minor one
    reverse_share: float = 0.1  # and of the gain of the reverse link
    precedence: float = 3.0  # how much stronger a lagged link must be, to contradict an arrow
    lead_share: float = 0.05  # of that link's gain, which such an arrow's margin must add
    lag_share: float = 0.02  # of a series' one-step variance, for a further lag to be opened

    # Conventions.
    level: float = 0.01  # of the tests for weak links and for misfit
    probe_level: float = 0.05  # at which the fixed probes confirm a link
    square_share: float = 0.15  # of the level of a link's p-value, for the test of its square
    pooled_share: float = 0.3  # and of a pair's, for the test of its pooled lags
    arrow_margin: float = 3.0  # odds of 20 to 1 for an arrow at lag 0
    exact_share: float = 0.2  # a lag that leaves less than this of the noise counts, however small
    carrying_z: float = 2.5  # the z-score at which a window of lags carries a pooled link
    monotone: float = 0.6  # the share of a shape's rises and falls that makes a direction
    least_change: float = 0.1  # of a link's variance, for a varying slope to make it "changing"
    most_ties: float = 0.25  # the share of ties that makes a target discrete
    small_steps: float = 0.1  # their share of the variance, in a series that follows its last value
    noiseless: float = 0.01  # noise below this share of the variance of a series' steps is none
    nearly_noiseless: float = 0.02  # below this share of its own variance, a joint kernel is tried
    noise_floor: float = 1e-7  # the least noise, as a share of the target's variance
    least_rate: float = 0.25  # the least fitted count, as a share of the errors' variance
    largest_size: float = 0.99  # the quantile at which the sizes of errors are cut
    stretches: int = 10  # the parts of the data in which a flexible form must find support
    residual_lags: int = 5  # the autocorrelations in the test for misfit
    short_recording: int = 12  # rows, below which a recording's errors depend on each other
    series_per_factor: int = 6
    factor_edge: float = 1.3  # how far past the edge of chance a factor's eigenvalue must lie
    large_course: float = 0.1  # the share of a cause's variance worth taking time out of it for
    least_growth: float = 1.3  # over a smaller range, a logarithm is as good as straight

    # Derived.
    chance: float = 0.09  # an absent link gains over g with a probability of this times exp(-g),
    least_gain: float = 1.5  # from this g on
    weak_band: float = 13.0  # a gain about three standard errors above that of chance
    faint: float = 0.004  # series that share less gain per row cannot seem linked by it
    enough_past: int = 3  # own lags, which can follow a series that is smooth or has a cycle
    least_cycles: float = 8.0  # n (1 - ρ), below which the discount for persistence is constant
    unseen_curve: float = 5.0  # the χ² of a curve that is typically too weak to be chosen

    # The bases. Each is as fine as a few hundred rows can resolve.
    segments: int = 10  # of a curve, and the cosines of a smooth function of time
    ripple_segments: int = 28
    harmonics: int = 12
    slow_harmonics: int = 3  # of a season that multiplies something else
    centres: int = 48  # of a joint kernel
    lengthscale: float = 1.5
    deepest_window: int = 55  # the lag to which the past is pooled unasked
    memory: int = 5  # the lags of a cause of the spread
    narrowest_window: int = 19  # rows, over which the noise's size is averaged
    most_categories: int = 12
    fewest_rows: int = 15  # of a category


DEFAULT = Tuning()

_ALLOWANCES = ("history", "time_terms", "changes", "baselines", "local_scale", "spread", "factors")
UNADJUSTED = dict.fromkeys(_ALLOWANCES, False)

# Keys that a release accepted, for mechanisms that are gone.
RETIRED = ("hinges", "hubs", "reversal", "null_inflation")

_NAMES = list(vars(DEFAULT))
ABLATIONS = ablations(DEFAULT, _NAMES[_NAMES.index("form_penalty") : _NAMES.index("level")])
