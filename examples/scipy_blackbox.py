"""Place the band edges of a SciPy filter, which JAX cannot trace."""

import numpy as np
from scipy import signal

import jaxmh

frequencies = np.linspace(0, 1, 100)
wanted = np.exp(-(((frequencies - 0.4) / 0.1) ** 2))


def mismatch(edges: np.ndarray) -> float:
    low, width = edges
    _, response = signal.freqz(*signal.butter(2, [low, low + width], "bandpass"), frequencies, fs=2)
    return float(np.mean((np.abs(response) - wanted) ** 2))


result = jaxmh.minimize(jaxmh.blackbox(mismatch), [(0.01, 0.6), (0.01, 0.35)], budget=300)
print(result)
assert abs(result.x[0] + result.x[1] / 2 - 0.4) < 0.02
