"""Run the tests. It takes the arguments of pytest."""

import sys

import environment

arguments = ["-q", "-n", "auto", "--maxprocesses", "8", "--dist", "loadgroup", *sys.argv[1:]]
environment.run("pytest", arguments, "dev", environment.ROOT)
