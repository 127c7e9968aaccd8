"""Slow NumPy versions of the tests, in float64, sharing no code with the package."""

import itertools

import numpy as np
from scipy import optimize, special, stats


def is_binary(column):
    return len(np.unique(column)) == 2


def fitted(column, conditioning):
    """The column (0/1 if binary) and its fitted mean: by Newton's method, or least squares."""
    design = np.column_stack([np.ones(len(column)), conditioning])
    if not is_binary(column):
        return column, design @ np.linalg.lstsq(design, column, rcond=None)[0]
    column = (column == column.max()).astype(float)
    beta = np.zeros(design.shape[1])
    for _ in range(25):
        mean = special.expit(design @ beta)
        hessian = design.T @ (design * (mean * (1 - mean))[:, None])
        beta += np.linalg.lstsq(hessian, design.T @ (column - mean), rcond=None)[0]
    return column, special.expit(design @ beta)


def saddlepoint_z(a, y, mean):
    u = a @ (y - mean)
    normal = u / np.sqrt(a**2 @ (mean * (1 - mean)))
    if abs(normal) < 0.05:
        return normal

    def tilted(t):
        return special.expit(special.logit(mean) + t * a)

    t = optimize.brentq(lambda t: a @ (tilted(t) - mean) - u, -1e4, 1e4, xtol=1e-14)
    k = np.sum(np.logaddexp(np.log1p(-mean), np.log(mean) + t * a) - t * a * mean)
    w = np.sign(t) * np.sqrt(2 * (t * u - k))
    v = t * np.sqrt(a**2 @ (tilted(t) * (1 - tilted(t))))
    return w + np.log(v / w) / w


def z_value(a, b, conditioning):
    """The normal score of two raw columns given an (n, d) matrix of others."""
    a, b, conditioning = (np.asarray(array, float) for array in (a, b, conditioning))
    (a, mean_a), (b, mean_b) = fitted(a, conditioning), fitted(b, conditioning)
    if is_binary(b):
        z = saddlepoint_z(a - mean_a, b, mean_b)
    elif is_binary(a):
        z = saddlepoint_z(b - mean_b, a, mean_a)
    else:
        product = (a - mean_a) * (b - mean_b)
        z = np.sqrt(len(a)) * product.mean() / product.std()
    return z * np.sqrt(1 - (1 + conditioning.shape[1]) / len(a))


def conditioning_columns(X, Y, j, members):
    return np.column_stack([np.delete(X, j, axis=1), Y[:, list(members)]])


def subsets(members):
    return itertools.chain.from_iterable(
        itertools.combinations(members, size) for size in range(len(members) + 1)
    )


def smallest_z(X, Y):
    """(p, m) Each pair's statistic nearest zero, with every subset refitted."""
    p, m = X.shape[1], Y.shape[1]
    z = np.empty((p, m))
    for j, k in np.ndindex(p, m):
        sets = subsets([other for other in range(m) if other != k])
        z[j, k] = min(
            (z_value(X[:, j], Y[:, k], conditioning_columns(X, Y, j, s)) for s in sets), key=abs
        )
    return z


def p_value(z):
    return 2 * stats.norm.sf(np.abs(z))
