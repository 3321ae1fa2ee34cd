"""Reproduce a paper and open its report. It takes the arguments of `jaxmh reproduce`."""

import sys

import environment

environment.run("jaxmh", ["reproduce", *(sys.argv[1:] or ["spy"]), "--open"])
