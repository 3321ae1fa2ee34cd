"""Our usual rivals beside mealpy's, our RDEx beside minionpy's, and the audits for centre bias."""

import tempfile

import jax
import numpy as np
from kept import Row, fill, size
from quality.default import RUNS, cec_errors
from scipy import stats

import jaxmh
from jaxmh import study
from jaxmh.algorithms import HHO, SCA, WOA, Algorithm, Random, Run, Trial
from jaxmh.algorithms.swarm.hho import Hawks
from jaxmh.study import audit

jax.config.update("jax_enable_x64", True)
MEALPY = {
    "abc": "ABC.OriginalABC",
    "cuckoo": "CSA.OriginalCSA",
    "woa": "WOA.OriginalWOA",
    "hho": "HHO.OriginalHHO",
    "sca": "SCA.OriginalSCA",
    "tlbo": "TLO.OriginalTLO",
}
AUDITED = ["wsa", "zoa", "attack-leave", "poa", "gwo", *MEALPY, "de", "safiro"]
CENTRE, SIZE = np.linspace(-60, 70, 10), 30


class GreedyWOA(WOA):
    update = Algorithm.update


class GreedySCA(SCA):
    update = Algorithm.update


class GreedyHHO(HHO):
    def _land(self, state: Hawks, trial: Trial, rng: Random, run: Run) -> Hawks:
        return super()._land(state, trial, rng, run)._replace(members=state.members.improved(trial))


def sphere(x: np.ndarray) -> float:
    return ((x - CENTRE) ** 2).sum()


def beside_mealpy(algorithm: str) -> Row:
    """Median errors on a shifted sphere, at the evaluations that mealpy makes in 150 epochs."""
    import mealpy

    module, kind = MEALPY[algorithm].split(".")
    task = {"obj_func": sphere, "bounds": mealpy.FloatVar([-100] * 10, [100] * 10), "log_to": None}
    peers = [getattr(getattr(mealpy, module), kind)(size(150, 2), SIZE) for _ in range(RUNS)]
    theirs = [peer.solve(task, seed=n).target.fitness for n, peer in enumerate(peers)]
    options = {"budget": int(np.mean([peer.nfe_counter for peer in peers])), "runs": RUNS}

    def error(form: type[Algorithm]) -> str:
        r = jaxmh.minimize(sphere, [(-100, 100)] * 10, algorithm=form(population=SIZE), **options)
        return f"{np.median(r.fun):.2g}"

    greedy = {"woa": GreedyWOA, "sca": GreedySCA, "hho": GreedyHHO}.get(algorithm)
    return {
        "evaluations": options["budget"],
        "mealpy's": f"{np.median(theirs):.2g}",
        "ours": error(type(jaxmh.algorithms.get(algorithm))),
        "ours, made greedy": error(greedy) if greedy else "",
    }


def beside_minionpy(problem: str) -> Row:
    """Mean errors at D = 10, after 100,000 evaluations."""
    import minionpy

    f, box = minionpy.CEC2022Functions(int(problem.partition("/F")[2]), 10), [(-100, 100)] * 10
    options = {"maxevals": 100_000, "options": {"x_tol": 0.0, "f_tol": 0.0}}
    runs = [minionpy.RDEX(f, box, seed=n + 1, **options).optimize() for n in range(RUNS)]
    theirs = np.array([run.fun for run in runs]) - jaxmh.problems.get(problem, 10).minimum
    a, b = (np.round(errors, 4) for errors in (cec_errors(problem, 10, "rdex"), theirs))
    return {
        "ours": f"{a.mean():.4g}",
        "minionpy's": f"{b.mean():.4g}",
        "p": f"{1 if len({*a, *b}) == 1 else stats.mannwhitneyu(a, b).pvalue:.2g}",
        "its runs that end outside the box": sum(np.abs(run.x).max() > 100 for run in runs),
    }


def audited(algorithm: str) -> Row:
    """As `jaxmh audit` with its defaults."""
    plan = audit.study(algorithm, {}, 30, 10_000, 30)
    with tempfile.TemporaryDirectory() as folder:
        found = audit.findings(study.run(plan, folder).runs)
    shifted, moved = found.head(2).to_dict("records")
    errors = shifted["error at the origin"], shifted["error after"], moved["error after"]
    return dict(zip(audit.PLACES, (f"{error:.3g}" for error in errors), strict=True)) | {
        "verdict": "biased" if audit.verdict(found).startswith("Biased") else "no bias found"
    }


if __name__ == "__main__":
    fill("mealpy", ({"algorithm": name} for name in MEALPY), beside_mealpy)
    fill("rdex", ({"problem": name} for name in jaxmh.problems.names("cec2022")), beside_minionpy)
    fill("bias", ({"algorithm": name} for name in AUDITED), audited)
