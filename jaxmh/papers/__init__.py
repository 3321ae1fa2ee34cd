"""The papers. Each folder has a study file, the paper's printed tables, and its report.

A paper's module defines `sections(results)`, and `is_quick(cell)` for the part that `--quick` runs.
"""
