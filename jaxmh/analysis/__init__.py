"""Statistics and figures, as functions on a DataFrame with one row for each run."""

from jaxmh.analysis.ablations import ablation, effects
from jaxmh.analysis.landscapes import diversity, search_history, trajectories
from jaxmh.analysis.measures import peak_ratio, summary
from jaxmh.analysis.plots import (
    average_ranks,
    box_plots,
    convergence,
    critical_difference,
    diagnostics,
    ecdf,
)
from jaxmh.analysis.reading.sources import read_table
from jaxmh.analysis.scores import cec_score, u_score
from jaxmh.analysis.stats import (
    friedman,
    games_howell,
    holm,
    kruskal_wallis,
    rank_sum,
    signed_rank,
    win_tie_loss,
)

__all__ = [
    "ablation",
    "average_ranks",
    "box_plots",
    "cec_score",
    "convergence",
    "critical_difference",
    "diagnostics",
    "diversity",
    "ecdf",
    "effects",
    "friedman",
    "games_howell",
    "holm",
    "kruskal_wallis",
    "peak_ratio",
    "rank_sum",
    "read_table",
    "search_history",
    "signed_rank",
    "summary",
    "trajectories",
    "u_score",
    "win_tie_loss",
]
