"""The variant of SNO in `sno-ablation.toml` that no setting gives."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms import SNO, Run


class EvenRegions(SNO):
    """Every region is as likely as any other."""

    def region_weights(self, state: Any, run: Run) -> Array:
        return jnp.ones_like(super().region_weights(state, run))
