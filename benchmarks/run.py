"""Install the peers, run experiments, and write their tables into the docs.

It needs Linux and Python 3.12 or 3.13. With an NVIDIA GPU, the JAX libraries are timed on that.
"""

import argparse
import compileall
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "scripts"))
from environment import ROOT, prepared

JAX = {"oldest": "jax==0.10.2", "newest": "jax"}
PEERS = "evosax", "optuna", "equinox", "tqdm"  # the tests' extra has the others
# These ask for an old NumPy or JAX. They run on ours, so that both sides have the same.
WITHOUT_THEIR_LIMITS = "mealpy", "mutax", "parajax"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help="such as pygmo or quality/fits; by default, all")
parser.add_argument("--tiny", action="store_true", help="only check that the scripts work")
parser.add_argument("--float32", action="store_true", help="time float32 too, as on a GPU")
parser.add_argument("--beside", metavar="COMMIT", help="time that commit too, and only print")
options = parser.parse_args()

compileall.compile_dir(ROOT / "jaxmh", quiet=1)  # as installing it would, or imports seem slow
gpu = shutil.which("nvidia-smi") is not None
ours = "--editable", f"{ROOT}[test,cuda]" if gpu else f"{ROOT}[test]"
pythons = []
for age in ["newest"] if options.tiny else JAX:
    prepared(f".venv-benchmarks/{age}", *ours, JAX[age], *PEERS)
    pythons.append(str(prepared(f".venv-benchmarks/{age}", "--no-deps", *WITHOUT_THEIR_LIMITS)))
request = options.names, pythons, options.float32 or gpu, options.beside
settings = os.environ | {"JAXMH_TINY_BENCHMARKS": "1" * options.tiny}
command = [pythons[-1], "experiments.py", json.dumps(request)]
sys.exit(subprocess.call(command, cwd=Path(__file__).parent, env=settings))
