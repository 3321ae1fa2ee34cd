"""A Gaussian process in a trust region, for objectives that are costly."""
