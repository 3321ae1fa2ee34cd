"""The rows of a front that keep the most hypervolume."""

import heapq

import numpy as np

_RAYS, _REFERENCE = 4_096, 1.1


def best_rows(values: np.ndarray, count: int) -> np.ndarray:
    """In their order. `values` are to be minimised, and sorted by the first."""
    if len(values) <= count:
        return np.arange(len(values))
    ranges = np.ptp(values := values.astype(float), axis=0)
    z = (values - values.min(axis=0)) / np.where(ranges > 0, ranges, 1)
    return _by_dropping(z, count) if z.shape[1] == 2 and count > 1 else _by_adding(z, count)


def _by_dropping(z: np.ndarray, count: int) -> np.ndarray:
    rows = np.arange(len(z))
    while len(rows) > count:
        gaps = np.diff(z[rows], axis=0)
        rows = np.delete(rows, 1 + (-gaps[1:, 0] * gaps[:-1, 1]).argmin())
    return rows


def _by_adding(z: np.ndarray, count: int) -> np.ndarray:
    """The hypervolume is a mean over rays from the reference, of how far the set lets each go."""
    from scipy import special, stats

    rays = special.ndtri(0.5 + stats.qmc.Sobol(z.shape[1], rng=0).random(_RAYS) / 2) + 1e-9
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)

    def reach(row: int) -> np.ndarray:
        return ((_REFERENCE - z[row]) / rays).min(axis=1) ** z.shape[1]

    kept = list(dict.fromkeys(z.argmin(axis=0))) if count >= z.shape[1] else []
    covered = np.max([np.zeros(_RAYS), *map(reach, kept)], axis=0)
    # A gain only falls as others are added, so an old one is an upper bound.
    bounds = [(-np.inf, row) for row in range(len(z)) if row not in kept]
    while len(kept) < count:
        row = heapq.heappop(bounds)[1]
        gain = np.maximum((own := reach(row)) - covered, 0).sum()
        if bounds and gain < -bounds[0][0]:
            heapq.heappush(bounds, (-gain, row))
        else:
            kept, covered = [*kept, row], np.maximum(covered, own)
    return np.sort(kept)
