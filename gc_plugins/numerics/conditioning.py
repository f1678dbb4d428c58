"""Taking out of some variables whatever a set of conditions can explain, curved or jointly.

The conditions are expanded into many features, of which forward selection keeps those that explain
any of the variables. Selecting for both sides of a test is what keeps it valid (double selection),
and on linear data it leaves little more than the lines.

Every array here has a row per variable and a column per sample.
"""

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.kernels import half_squared_distances
from gc_plugins.numerics.sampling import spread_rows

# The χ² that a feature must add for some variable. Chance seldom reaches the first among a hundred
# features. The second applies once the variables are known to be curved in the conditions.
STRICT_ENTRY = 9.0
_LENIENT_ENTRY = 4.5
# The χ² beyond their entry by which features show that they are.
_CLEARLY_CURVED = 12.0
# A feature that explains less than this share of what is left must also reach this share of its
# entry with a robust variance. Selection ends when this many have failed to.
_BEYOND_DOUBT = 0.2
_ROBUST_SHARE = 0.7
_MOST_REFUSED = 5
# What is left of a standardised variable below this variance is rounding error.
ROUNDING = 1e-12
# Selection ends at this many features, or when each has only this many samples.
_MOST_FEATURES = 60
_SAMPLES_PER_FEATURE = 4
# A feature with less than this share of it outside the basis is mostly rounding error.
_LEAST_NEW = 1e-7
# Cosines for each variable alone, and for one that is multiplied by another.
_WAVES = 8
_CROSSED_WAVES = 6
# Sines of a standardised index, at multiples of this rate.
_RIPPLES = 4
_RIPPLE_RATE = 0.9
# Joint features are made of this many conditions at most, and the finer ones of fewer.
_MOST_JOINT = 8
_MOST_CROSSED = 4
# Gaussian kernels lie around this many samples, with these squared widths for each condition.
_CENTRES = 32
_WIDTHS = (0.5, 0.12)


class Conditioning:
    """An orthonormal basis of functions of the conditions, which grows as variables call for it.

    Parameters
    ----------
    Z : ndarray of shape (d, n)
        The standardised conditions; d may be 0. Their lines are always in the basis.
    targets : ndarray of shape (t, n)
        The standardised variables that the basis is first grown for.

    Attributes
    ----------
    basis : ndarray of shape (k, n)
    n_lines : int
        How many rows of `basis` the constant and the lines take. They come first.
    moderators : ndarray of shape (m, n)
        The standardised ranks of the few conditions that matter most to the targets.
    """

    def __init__(self, Z: Floats, targets: Floats) -> None:
        n = Z.shape[1]
        self.basis = orthonormal(np.vstack([np.ones(n), Z]))
        self.n_lines = len(self.basis)
        self.moderators = self._features = np.empty((0, n))
        self._room = self.n_lines + min(_MOST_FEATURES, (n - self.n_lines) // _SAMPLES_PER_FEATURE)
        if len(Z):
            self._expand(Z, targets)

    def residuals(self, variables: Floats) -> Floats:
        """Return what the basis leaves of each variable."""
        return variables - (variables @ self.basis.T) @ self.basis

    def add_lines(self, conditions: Floats) -> None:
        """Take in further standardised conditions, by their lines alone."""
        lines = orthonormal(self.residuals(conditions))
        self.basis = np.vstack([self.basis, lines])
        self._room += len(lines)

    def grow(self, targets: Floats, entry: float = STRICT_ENTRY) -> float:
        """Add features while the best explains enough of some target; return their χ² beyond it."""
        features = self._features
        if not len(features):
            return 0.0
        n = features.shape[1]
        size = len(self.basis)
        basis = np.empty((self._room, n))
        basis[:size] = self.basis
        residuals = self.residuals(targets)
        misfit = squares(residuals) + ROUNDING * n  # (t,)
        cross = residuals @ features.T  # (t, f)
        whole = squares(features)
        outside = whole - squares(features @ self.basis.T)  # (f,): the part not yet in the basis
        floor = _LEAST_NEW * whole + ROUNDING
        excess = 0.0
        refused = 0
        while size < self._room and refused < _MOST_REFUSED:
            shares = cross * cross / misfit[:, None] / np.maximum(outside, floor)  # (t, f)
            target, best = divmod(int(shares.argmax()), len(features))
            share = float(shares[target, best])
            if share * (n - size) < entry:
                break
            new = features[best] - (basis[:size] @ features[best]) @ basis[:size]
            new /= np.sqrt(new @ new)
            if share < _BEYOND_DOUBT and _rests_on_few(new * residuals[target], entry):
                outside[best] = np.inf
                refused += 1
                continue
            excess += share * (n - size) - entry
            overlap = features @ new
            explained = residuals @ new
            outside -= overlap * overlap
            cross -= explained[:, None] * overlap
            residuals -= explained[:, None] * new
            misfit -= explained * explained
            basis[size] = new
            size += 1
        self.basis = basis[:size]
        return excess

    def _expand(self, Z: Floats, targets: Floats) -> None:
        """Offer the features in two rounds, of which the second builds on the first."""
        relevance = np.abs(Z @ targets.T).max(axis=1)
        Z = Z[np.argsort(-relevance)]
        position = ranks(Z)
        self.moderators = standardised(position[:_MOST_JOINT])
        curved = ~is_binary(Z)
        features = [
            *_own_features(Z[curved], position[curved]),
            *_joint_features(Z[:_MOST_JOINT], self.moderators),
        ]
        self._features = np.vstack(features)
        leading = targets[:_MOST_JOINT]
        linear_fit = leading - self.residuals(leading)
        clearly_curved = self.grow(targets) > _CLEARLY_CURVED

        # A sharp function of a sum or a product of conditions is a simple one of that index. And
        # what the conditions say of any function of a target, they say mostly through its fit.
        indices = [leading - self.residuals(leading)]
        if clearly_curved:
            few = Z[:_MOST_CROSSED]
            products = _products(few)
            indices += [linear_fit, *products]
            partners = np.vstack([*waves(position[:_MOST_CROSSED], _CROSSED_WAVES), *products])
            features += [condition * partners for condition in few]
            features += _ripples(standardised(np.vstack([few, *indices[1:]])))
        index = standardised(np.vstack(indices))
        self._features = np.vstack([*features, *_own_features(index, ranks(index))])
        self.grow(targets, _LENIENT_ENTRY if clearly_curved else STRICT_ENTRY)


def standardised(variables: Floats) -> Floats:
    """Give each variable mean 0 and variance 1. A constant becomes 0."""
    n = variables.shape[1]
    # Subtracting a value of its own first makes a constant vanish exactly.
    centred = variables - variables[:, :1]
    centred -= centred.sum(axis=1, keepdims=True) / n
    return ratio(centred, np.sqrt(squares(centred) / n)[:, None])


def ranks(variables: Floats) -> Floats:
    """Return each value's place in (0, 1) among those of its variable; ties share one."""
    places = np.empty(variables.shape)
    for place, values in zip(places, variables, strict=True):
        order = values.argsort()
        ordered = values[order]
        place[order] = ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right")
    return np.asarray(places / (2 * variables.shape[1]))


def is_binary(variables: Floats) -> Bools:
    """Mark the variables with at most two values, of which every function is a line."""
    least = variables.min(axis=1, keepdims=True)
    most = variables.max(axis=1, keepdims=True)
    return np.asarray(((variables == least) | (variables == most)).all(axis=1))


def waves(position: Floats, count: int) -> Floats:
    """Return cos(k π position) for k from 1 to `count`; shape (count, d, n)."""
    cosines = np.empty((count + 1, *position.shape))
    cosines[0] = 1.0
    cosines[1] = np.cos(np.pi * position)
    twice = 2 * cosines[1]
    for k in range(2, count + 1):  # Chebyshev's recurrence is far cheaper than a cosine
        np.subtract(twice * cosines[k - 1], cosines[k - 2], out=cosines[k])
    return cosines[1:]


def orthonormal(variables: Floats) -> Floats:
    """Return an orthonormal basis of the span of variables that were once standardised.

    Directions that are rounding error on that scale are left out, so there may be fewer rows.
    """
    least = ROUNDING * variables.shape[1]
    if len(variables) == 1:
        size = squares(variables)
        return np.asarray(variables / np.sqrt(size) if size[0] > least else variables[:0])
    vectors, sizes, _ = np.linalg.svd(variables.T, full_matrices=False)
    return np.asarray(vectors.T[sizes**2 > least])


def squares(variables: Floats) -> Floats:
    """Return each variable's sum of squares."""
    return np.asarray(np.vecdot(variables, variables))


def _rests_on_few(terms: Floats, entry: float) -> bool:
    """Tell whether a sum falls far short of `entry` when judged by the spread of its own terms.

    It does where a feature merely fits a few jumps, which may be all the evidence for a link.
    """
    return bool(terms.sum() ** 2 < _ROBUST_SHARE * entry * (terms @ terms))


def _own_features(Z: Floats, position: Floats) -> list[Floats]:
    """Expand each variable alone: powers follow it into its tails, and waves resolve its bulk."""
    squared = Z * Z
    return [squared, squared * Z, np.abs(Z), waves(position, _WAVES).reshape(-1, Z.shape[1])]


def _ripples(indices: Floats) -> list[Floats]:
    """Return sines of the values themselves, which go on into the tails where ranks are sparse."""
    turn = np.exp(1j * _RIPPLE_RATE * indices)
    powers = np.cumprod(np.broadcast_to(turn, (_RIPPLES, *turn.shape)), axis=0)
    return [*powers.real, *powers.imag]


def _joint_features(Z: Floats, even: Floats) -> list[Floats]:
    """Expand the conditions together: products, and Gaussian kernels on their ranks, `even`."""
    d, n = Z.shape
    if d < 2:
        return []
    distances = half_squared_distances(even.T[spread_rows(n, _CENTRES)], even.T)
    kernels = [np.exp(distances / (width * d)) for width in _WIDTHS]
    return [*_products(Z), *_products(even), *kernels]


def _products(variables: Floats) -> list[Floats]:
    """Return the products of all pairs of different variables, in blocks of rows."""
    return [variables[k] * variables[:k] for k in range(1, len(variables))]
