"""The driver: one run, many runs, host objectives and gradients."""
