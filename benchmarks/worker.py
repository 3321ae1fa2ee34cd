"""Measure one case in this process: `worker.py CONTENDER CASE`. The last line printed is JSON."""

import importlib
import json
import sys

from plan import Case

if __name__ == "__main__":
    contender = importlib.import_module(f"contenders.{sys.argv[1]}")
    print("\n" + json.dumps(contender.measure(Case(**json.loads(sys.argv[2])))))
