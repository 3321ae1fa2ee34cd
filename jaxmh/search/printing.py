"""A result as text."""

import reprlib
from collections import Counter
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxmh.search.status import MESSAGES, Status


def described(result: Any) -> str:
    """The lines of a `Result` whose values are known."""
    fun, feasible = np.asarray(result.fun), np.asarray(result.feasible)
    lines, is_constrained = _recommendation(result), result._feasibility is not None
    if fun.ndim == 0:
        lines |= {"fun": f"{fun:.10g}", "x": brief(result.x)}
        if result._fit is not None:
            lines["standard_error"] = brief(result._fitted().standard_error)
        if is_constrained:
            lines["feasible"] = "yes" if feasible else f"no, by {result.violation:.3g}"
    else:
        lines["fun"] = _spread(fun[feasible] if feasible.any() else fun, result._maximize)
        if fun.ndim == 1:
            lines["best x"] = brief(result.best.x)
        if is_constrained:
            lines["feasible"] = f"{feasible.sum():,} of {fun.size:,} runs"
    lines |= {"nfev": span(result.nfev), "status": endings(result.status)}
    if nonfinite := np.asarray(result.nonfinite, np.int64).sum():
        lines["nonfinite"] = f"{nonfinite:,} values"
    title = "Result" if fun.ndim == 0 else f"Result of {fun.size:,} runs"
    width = max(10, *map(len, lines))
    return "\n".join([title, *(f"{name:>{width}}: {text}" for name, text in lines.items())])


def _recommendation(result: Any) -> dict[str, str]:
    """The lines that come first if the objective is noisy."""
    x, fun, stderr = result.recommended
    if not np.any(np.asarray(stderr) > 0):
        return {}
    if np.ndim(fun) == 0:
        return {"recommended.fun": f"{fun:.6g} ± {stderr:.2g}", "recommended.x": brief(x)}
    return {"recommended.fun": _spread(np.asarray(fun), result._maximize)}


def _spread(fun: np.ndarray, maximize: bool) -> str:
    sign = -1 if maximize else 1
    ordered = sign * np.sort(sign * fun.ravel())
    middle = ordered[(fun.size - 1) // 2] / 2 + ordered[fun.size // 2] / 2
    return f"best {ordered[0]:.6g}, median {middle:.6g}, worst {ordered[-1]:.6g}"


def span(counts: Any) -> str:
    """The least and the greatest of the runs' counts, or one if they are equal."""
    counts = np.asarray(counts)
    return " to ".join(f"{n:,}" for n in sorted({counts.min(), counts.max()}))


def endings(status: Any) -> str:
    """Why a run ended; for several, how many ended in each way."""
    counts = Counter(MESSAGES[Status(code)] for code in np.ravel(status).tolist()).most_common()
    return ", ".join(f"{text} ({n})" if np.ndim(status) else text for text, n in counts)


def brief(x: Any) -> str:
    with np.printoptions(precision=5, threshold=8, edgeitems=3, linewidth=200):
        if isinstance(x, Array | np.ndarray):
            return str(np.asarray(x))
        if (
            isinstance(x, dict)
            and len(x) <= 12
            and not any(isinstance(v, dict) for v in x.values())
        ):
            return ", ".join(f"{name} = {_brief_value(value)}" for name, value in x.items())
        return f"a {type(x).__name__} of {len(jax.tree.leaves(x))} leaves"


def _brief_value(value: Any) -> str:
    if not isinstance(value, Array | np.ndarray | np.generic | float):
        return reprlib.repr(value)
    is_number = np.ndim(value) == 0 and np.asarray(value).dtype.kind == "f"
    return f"{value:.6g}" if is_number else " ".join(str(np.asarray(value)).split())
