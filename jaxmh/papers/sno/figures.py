"""The net as it deforms, and how the searches converge and spread."""

import jax
import numpy as np
from jax import Array, lax

from jaxmh import problems
from jaxmh.analysis import landscapes, plots
from jaxmh.analysis.page import Picture
from jaxmh.analysis.results import Results
from jaxmh.analysis.style import COLOURS, panels
from jaxmh.api.pure import Search

_LANDSCAPES = ("ackley", "griewank", "rastrigin", "rosenbrock", "schwefel")
_BUDGET, _MOMENTS = 4_000, (290, 800, 1_600, 4_000)


def deforming_net() -> Picture:
    chosen = [problems.get(name, 2) for name in _LANDSCAPES]
    boxes = np.array([np.stack([p.lower, p.upper], axis=1) for p in chosen])

    # One program for all five, because compiling is nearly all the cost.
    @jax.jit
    def nets(which: Array, box: Array) -> tuple[Array, Array]:
        search = Search(
            lambda x: lax.switch(which, chosen, x), box, algorithm="sno", budget=_BUDGET
        )
        _, (x, spent) = lax.scan(
            lambda state, _: (search.step(state), (state.inner.net.points.x, state.tally.nfev)),
            search.init(1),
            length=_BUDGET // 29,  # an iteration has at least 10 explorers and 19 miners
        )
        return x, spent

    figure, axes = panels([f"{name}, at {n:,}" for name in _LANDSCAPES for n in _MOMENTS])
    for which, problem in enumerate(chosen):
        x, spent = jax.device_get(nets(which, boxes[which]))
        for panel, moment in zip(axes[which * len(_MOMENTS) :], _MOMENTS, strict=False):
            grid = x[np.searchsorted(spent, moment)].reshape(9, 9, 2)
            landscapes.draw_contours(panel, problem)
            for lines in (grid, grid.transpose(1, 0, 2)):
                panel.plot(lines[..., 0], lines[..., 1], color=COLOURS[0], linewidth=0.4, alpha=0.3)
            landscapes.draw_points(panel, grid, s=6, color=COLOURS[1], zorder=3)
    return Picture("net", "The elastic net in one run, by the evaluations made", figure)


def curves(results: Results) -> list[Picture]:
    runs = results.runs[results.runs["dim"] == 30]
    if runs.empty:
        return []
    caption = "Convergence on shifted functions at D = 30"
    pictures = [Picture("convergence", caption, plots.convergence(results.history(runs)))]
    for problem, rows in runs.groupby("problem", sort=False):
        cells = {cell[0]: results.cell(*cell) for cell in results.cells(rows)}
        kept = {name: arrays["trajectory_x"] for name, arrays in cells.items()}
        figure = landscapes.diversity(next(iter(cells.values()))["checkpoints"], kept)
        caption = f"Population diversity on shifted {problem} at D = 30 (for SNO, the explorers)"
        pictures.append(Picture(f"diversity-{problem}", caption, figure))
    return pictures
