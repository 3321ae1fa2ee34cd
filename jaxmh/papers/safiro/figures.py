"""The SAFIRO paper's pictures of one short run in two dimensions."""

import numpy as np

from jaxmh import problems
from jaxmh.analysis.landscapes import draw_search_history
from jaxmh.analysis.page import Picture
from jaxmh.analysis.style import COLOURS, panels
from jaxmh.api.minimize import minimize

_STEPS, _HORIZON = 100, 4
_VIEWS = ("first coordinate", "second coordinate", "search history", "error")


def one_run_in_2d() -> Picture:
    numbers = (3, 7, 23)
    figure, axes = panels([f"F{k}: {view}" for k in numbers for view in _VIEWS])
    counts = range(_HORIZON, _HORIZON + _STEPS + 1)
    for k, (*coordinates, history, errors) in zip(
        numbers, np.reshape(np.array(axes), (-1, 4)), strict=True
    ):
        problem = problems.get(f"cec2014/F{k}", 2)
        run = minimize(
            problem,
            algorithm="safiro",
            budget=counts[-1],
            seed=1,
            checkpoints=counts,
            keep_trajectory=True,
        )
        assert run.trajectory is not None
        x, fun = np.asarray(run.trajectory.x[:, 0]), np.asarray(run.trajectory.fun[:, 0])
        best = [fun[: t + 1].argmin() for t in range(len(fun))]
        for panel, series in zip(
            [*coordinates, errors], [*x.T, fun - problem.minimum], strict=True
        ):
            panel.plot(series, color=COLOURS[5], linewidth=1, label="estimate")
            panel.plot(series[best], color=COLOURS[1], linestyle="--", label="best so far")
            panel.set_xlabel("step", fontsize=8)
        errors.set_yscale("log")
        draw_search_history(history, problem, x)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return Picture(
        "one-run", "One run of 100 steps at D = 2. The star is the best point found", figure
    )
