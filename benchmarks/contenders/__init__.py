"""One module a library, each with `measure(case)`. `worker.py` runs them."""
