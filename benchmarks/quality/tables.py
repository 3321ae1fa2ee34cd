"""The docs' tables of answers, and the papers' picture, from the kept results."""

import numpy as np
import pandas as pd
from kept import path_of
from matplotlib.figure import Figure
from quality import bbob
from quality.level_ground import PAPERS, RUNS

AS_KEPT = ["mealpy", "rdex", "bias", "tuner", "workers", "policy", "controller"]
AS_KEPT += ["nist-errors", "many-fits", "niching-small", "many-variables-evosax"]
VARIANTS = {
    "digits": "6 digits printed",
    "noise": "noise of 1e-6",
    "face": "optimum at or near a bound",
    "fails": "some points fail",
    "mixed": "integers and choices",
    "exact": "exact",
    "designs": "designs",
}
SUITES = {"cec2022": "CEC 2022", "engineering": "designs"}


def _beside_peers(ours: str, theirs: str) -> pd.DataFrame:
    peers = pd.read_csv(path_of(theirs)).drop(columns="outer", errors="ignore")
    peers = peers.melt(["instance", "peer", "dim", "function"], var_name="budget").dropna()
    peers = peers.assign(share=bbob.share(peers["value"]), budget=peers["budget"].astype(int))
    shares = pd.concat([pd.read_csv(path_of(ours)).assign(peer="auto"), peers])
    table = shares.pivot_table("share", ["dim", "budget"], "peer", sort=False).sort_index()
    table.index = table.index.map(lambda case: f"D = {case[0]}, {case[1]:,}·D evaluations")
    table.loc["mean"] = table.mean(skipna=False)
    return _as_shares(table, 3)


def _as_shares(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    texts = table.map(lambda share: f"{share:.{digits}f}", na_action="ignore")
    return texts.fillna("").reset_index(names="work")


def on_bbob() -> pd.DataFrame:
    return _beside_peers("default-bbob", "bbob-peers")


def on_outer_bbob() -> pd.DataFrame:
    return _beside_peers("default-bbob-outer", "bbob-outer-peers")


def on_simulators() -> pd.DataFrame:
    rows = pd.read_csv(path_of("costly"))
    rows["work"] = rows["variant"].map(VARIANTS) + rows["budget"].map(", {}·D evaluations".format)
    table = rows.pivot_table("score", "work", "solver", sort=False)
    return _as_shares(table.sort_index(axis=1, key=lambda name: ~name.str.startswith("auto")), 2)


def on_nist() -> pd.DataFrame:
    rows = pd.read_csv(path_of("nist-solved"))
    rows["work"] = rows["values"] + rows["budget"].map(", {:,}·D evaluations".format)
    return _as_shares(rows.pivot_table("solved", "work", "solver", sort=False), 2)


def _hypervolumes(column: str) -> pd.DataFrame:
    rows = pd.read_csv(path_of("fronts"))
    rows["problem"] = rows["problem"].str.removeprefix("tradeoffs/")
    return rows.pivot_table(column, ["problem", "budget"], "solver", sort=False)


def on_fronts() -> pd.DataFrame:
    volumes = _hypervolumes("hypervolume")
    both = {"pareto": volumes["maximin"], "pymoo": volumes.filter(like="pymoo").max(axis=1)}
    table = pd.DataFrame(both).unstack(sort=False).sort_index(axis=1, level=1)
    table.columns = [f"{solver}, {budget:,}" for solver, budget in table.columns]
    table.loc["mean"] = table.mean()
    return _as_shares(table, 3)


def nsga() -> pd.DataFrame:
    table = _hypervolumes("population")[["nsga2", "pymoo NSGA-II", "nsga3", "pymoo NSGA-III"]]
    return _as_shares(table.dropna().droplevel("budget"), 3)


def fronts_speed() -> pd.DataFrame:
    rows = pd.read_csv(path_of("fronts-speed"))
    return _as_shares(rows.pivot_table("µs", "problem", "solver", sort=False), 1)


def on_niching() -> pd.DataFrame:
    rows = pd.read_csv(path_of("niching"))
    numbers = rows["problem"].str.removeprefix("niching/F").astype(int)
    kinds = np.where(numbers <= 10, "F1 to F10, simple", "F11 to F20, composed")
    rows = pd.concat([rows.assign(problem=kinds), rows.assign(problem="all")])
    table = rows.pivot_table(["peak ratio", "Spy's measure"], "problem", "solver", sort=False)
    table.columns = [f"{solver}: {measure}" for measure, solver in table.columns]
    return _as_shares(table, 3)


def many_variables() -> pd.DataFrame:
    rows = pd.read_csv(path_of("many-variables"))
    table = rows.pivot_table("ns a coordinate", "D", "algorithm", sort=False)
    return table.assign(MB=rows.groupby("D")["peak MB so far"].max()).reset_index()


def on_cec() -> pd.DataFrame:
    rows = pd.read_csv(path_of("default-cec"))
    suites = rows["problem"].str.partition("/")[0] + ", D = " + rows["dim"].astype(str)
    table = pd.crosstab(suites, rows["outcome"]).reindex(columns=["win", "tie", "loss"])
    return table.fillna(0).astype(int).reset_index(names="suite")


def with_constraints() -> pd.DataFrame:
    rows = pd.read_csv(path_of("constrained"))
    on_cec = rows["problem"].str.startswith("cec")
    rows["work"] = np.where(on_cec, rows["budget"].map("CEC 2006, {:,}".format), "12 designs")
    rows["solved"], rows["problems"] = 2 * rows["succeeded"] > rows["runs"], 1
    sums = rows.groupby(["work", "solver"]).sum(numeric_only=True)
    table = {
        "feasible runs": (sums["feasible"] / sums["runs"]).map("{:.1%}".format),
        "successful runs": (sums["succeeded"] / sums["runs"]).map("{:.1%}".format),
        "the median run succeeds on": sums.apply(
            "{0.solved:.0f} of {0.problems:.0f}".format, axis=1
        ),
    }
    return pd.DataFrame(table).reset_index()


def _on_level_ground() -> pd.DataFrame:
    rows = pd.read_csv(path_of("level-ground"))
    rows["rank"] = rows.groupby("problem")["median_error"].rank()
    rows["suite"] = rows["problem"].str.partition("/")[0].map(SUITES)
    means = rows.pivot_table(["rank", "solved", "feasible"], "algorithm", "suite")
    return means.loc[means["rank"].mean(axis=1).sort_values().index]


def level_ground() -> pd.DataFrame:
    means, table = _on_level_ground(), {}
    for suite in SUITES.values():
        table[f"{suite}: mean rank"] = means["rank", suite].map("{:.1f}".format)
        table[f"{suite}: runs solved"] = (means["solved", suite] / RUNS).map("{:.0%}".format)
    table["designs: runs feasible"] = (means["feasible", "designs"] / RUNS).map("{:.0%}".format)
    return pd.DataFrame(table).reset_index()


def picture() -> Figure:
    ranks = _on_level_ground()["rank"]
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    colours = np.where(ranks.index.isin(PAPERS), "#0072B2", "0.72")
    panels = figure.subplots(1, 2, sharey=True, sharex=True)
    for panel, suite in zip(panels, SUITES.values(), strict=True):
        panel.bar_label(panel.barh(ranks.index, ranks[suite], color=colours), fmt=" %.1f", size=8)
        panel.set(title=suite, xlim=(0, len(ranks) + 1))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    figure.supxlabel("mean rank; less is better. The five papers' algorithms are blue", size=10)
    return figure


def tables() -> dict[str, pd.DataFrame]:
    kept = {name: pd.read_csv(path_of(name), dtype=str).fillna("") for name in AS_KEPT}
    made = on_bbob, on_outer_bbob, on_simulators, on_nist, on_cec, with_constraints, level_ground
    made += on_fronts, nsga, fronts_speed, on_niching, many_variables
    return kept | {make.__name__: make() for make in made}
