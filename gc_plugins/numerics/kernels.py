"""Kernel matrices. Inputs are already divided by their lengthscales."""

import numpy as np

from gc_plugins._support.arrays import Floats


def half_squared_distances(A: Floats, B: Floats) -> Floats:
    """Return −½‖a − b‖² for all rows a of `A` and b of `B`, by one matrix product."""
    left = _padded(A, -2, -1)
    right = _padded(B, -1, -2)
    return left @ right.T


def _padded(A: Floats, squares: int, ones: int) -> Floats:
    """Append two columns, in the given places: −½ of the squared norms, and ones."""
    padded = np.empty_like(A, dtype=float, shape=(len(A), A.shape[1] + 2))
    padded[:, :-2] = A
    padded[:, ones] = 1.0
    padded[:, squares] = -0.5 * np.einsum("ij,ij->i", A, A)
    return padded


def squared_exponential(A: Floats, B: Floats) -> Floats:
    """Return exp(−r²/2), where r is the distance between a row of `A` and one of `B`.

    Examples
    --------
    >>> squared_exponential(np.array([[0.0]]), np.array([[0.0], [1.0]])).round(3).tolist()
    [[1.0, 0.607]]
    """
    K = half_squared_distances(A, B)
    return np.exp(K, out=K)


def matern(A: Floats, B: Floats, nu: float = 2.5) -> Floats:
    """Return the Matérn kernel of smoothness `nu` (0.5, 1.5 or 2.5) between rows of `A` and `B`."""
    s = np.sqrt(np.maximum(-4 * nu * half_squared_distances(A, B), 0.0))
    polynomial = 1 + (s if nu > 1 else 0) + (s * s / 3 if nu > 2 else 0)
    return np.asarray(polynomial * np.exp(-s))
