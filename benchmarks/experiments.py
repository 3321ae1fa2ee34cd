"""Every experiment, by name. `run.py` calls this in the environment that it has made."""

import functools
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import contests
import costs
import kept
import pages
import waiting
from bench import CORES, Bench, setups, with_commit
from plan import CONTESTS

# Each is timed afresh, and gives the rows of the table that has its name.
SPEED = {
    **{contest.name: functools.partial(contests.rows, contest) for contest in CONTESTS},
    "sno": costs.sno,
    "mutation": costs.own_mutation,
    "functions": costs.functions,
    "algorithms": costs.each_algorithm,
    "growth": costs.growth,
    "two-cores": costs.two_cores,
    **{name: functools.partial(waiting.rows, wait) for name, wait in waiting.WAITS.items()},
}
# Each is a script that measures only the rows which its tables lack.
QUALITY = ["bbob_peers", "constrained", "costly", "default", "fits", "fronts", "large"]
QUALITY += ["level_ground", "niching", "rivals", "sno_ablation", "tuner", "workers"]
ON_ONE_CORE = {"fits", "fronts", "large"}
# Between them, these run every script that times anything.
TINY_SPEED = ["new-process", "minionpy-10", "evosax-pso", "mutax", "scipy", "mealpy", "mutation"]
TINY_SPEED += ["functions", "memory"]


def main(names: list[str], pythons: list[str], float32: bool, beside: str | None) -> None:
    scripts = [f"quality/{script}" for script in QUALITY]
    known = [*SPEED, *scripts]
    if unknown := set(names) - {*known, "pages"}:
        sys.exit(f"There is no experiment {unknown.pop()}. There are: {', '.join(known)}")
    ours = setups(pythons, float32)
    bench = Bench(ours if beside is None else with_commit(ours, beside))

    def run(name: str) -> None:
        print(name, flush=True)
        if name in SPEED and beside:
            print(*SPEED[name](bench), sep="\n", flush=True)
        elif name in SPEED:
            kept.write(f"speed-{name}", list(SPEED[name](bench)))
            kept.write("machine", [pages.machine()])
        elif name != "pages":
            is_timed = name.removeprefix("quality/") in ON_ONE_CORE and not kept.TINY
            cores = ",".join(map(str, CORES[:1] if is_timed else CORES))
            script = [pythons[0], "-m", name.replace("/", ".")]
            subprocess.run(["taskset", "--cpu-list", cores, *script], check=True)

    with ThreadPoolExecutor(kept.size(1, len(CORES))) as pool:
        list(pool.map(run, names or kept.size(known, [*scripts, *TINY_SPEED])))
    pages.write()


if __name__ == "__main__":
    if kept.TINY:  # nearly all its time is compiling
        os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"
    main(*json.loads(sys.argv[1]))
