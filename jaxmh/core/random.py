"""Counter-based random streams.

`jax.random` costs more per number than most objectives cost per coordinate, because its loop
does not fuse. These generators are written elementwise, so XLA vectorises and fuses them:

- SplitMix64 (Steele, Lea and Flood 2014) when JAX has 64-bit types switched on;
- Threefry-2x32 with 13 rounds (Salmon, Moraes, Dror and Shaw 2011) when it has not.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmh.core.fast import maths
from jaxmh.core.fast.form import is_wide
from jaxmh.core.fast.loops import materialize

T = TypeVar("T")
Shape = int | tuple[int, ...]

# The lanes of a run's seed. Each iteration has a seed of its own, with two lanes for each phase.
START, INIT, ITERATIONS, OBJECTIVE = range(4)

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_VECTOR, _LONG_ROW = 16, 256
_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)


@jax.jit
def splitmix64(seed: Array, position: Array) -> Array:
    """Output number `position`, from 0, of the SplitMix64 sequence that starts at `seed`."""
    z = (seed + _GOLDEN_GAMMA) + position * _GOLDEN_GAMMA
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


@functools.partial(jax.jit, static_argnames="rounds")
def threefry2x32(key: Any, x: Any, y: Any, rounds: int = 13) -> tuple[Array, Array]:
    """The two words that Threefry makes of a two-word key and the counter (x, y)."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x, y = x + schedule[0], y + schedule[1]
    for done in range(1, rounds + 1):
        turn = _ROTATIONS[(done - 1) % 8]
        x = x + y
        y = ((y << turn) | (y >> (32 - turn))) ^ x
        if done % 4 == 0:
            n = done // 4
            x, y = x + schedule[n % 3], y + schedule[(n + 1) % 3] + np.uint32(n)
    return x, y


def key_data(seed: Any) -> Any:
    """Two 32-bit words from an integer or a JAX key: `n` and `jax.random.key(n)` agree."""
    if isinstance(seed, int | np.integer) and not isinstance(seed, bool):
        if not 0 <= seed < 2**64:
            raise ValueError(f"seed must be between 0 and 2**64 - 1, not {seed}")
        return np.array(divmod(int(seed), 2**32), np.uint32)
    if isinstance(seed, Array | np.ndarray):
        if jnp.issubdtype(seed.dtype, jax.dtypes.prng_key) and seed.shape == ():
            data = jax.random.key_data(jnp.asarray(seed))
            return data if data.shape == (2,) else jax.random.bits(seed, (2,), np.uint32)
        if seed.shape == (2,) and seed.dtype == np.uint32:
            return seed
        if seed.shape == () and jnp.issubdtype(seed.dtype, np.integer):
            return jax.random.key_data(jax.random.key(seed, impl="threefry2x32"))
    raise TypeError(f"seed must be one integer or one JAX key, not {seed!r}")


def seed_shape(dtype: np.dtype) -> jax.ShapeDtypeStruct:
    """The shape and type of a stream's seed, in a search of this precision."""
    shape, kind = ((), np.uint64) if dtype == np.float64 else ((2,), np.uint32)
    return jax.ShapeDtypeStruct(shape, kind)


class Random:
    """A stream of random numbers. Each call draws new ones.

    The stream advances as Python runs, so the body of a `lax` loop, which Python runs once,
    must draw from `rng.fork(i)` to get new numbers on each pass.
    """

    def __init__(self, seed: Array, lane: int = 0) -> None:
        self.seed = seed  # one uint64, or two uint32
        self._lane = lane  # lanes of one seed do not overlap, and cost no hashing
        self._position = 0

    @classmethod
    def from_words(cls, words: Array) -> "Random":
        """The stream of a seed, given as two 32-bit words."""
        if jnp.result_type(float) == np.float32:
            return cls(jnp.asarray(words))
        high, low = jnp.asarray(words, np.uint64)
        # Hashed, so that neighbouring seeds are not neighbouring states.
        return cls(splitmix64((high << 32) | low, jnp.zeros((), np.uint64)))

    def fork(self, index: ArrayLike) -> "Random":
        """An independent stream for each whole number `index`, new at each call."""
        label = jnp.asarray(index).astype(self.seed.dtype)
        parent = self._bits(())
        if self.seed.dtype == np.uint64:
            return Random(splitmix64(parent[0], label))
        return Random(jnp.stack(threefry2x32(parent, label, np.uint32(0))))

    def key(self) -> Array:
        """A new JAX key, for the distributions of `jax.random`."""
        return jax.random.wrap_key_data(self._bits(2)[0].astype(np.uint32), impl="threefry2x32")

    def uniform(self, shape: Shape = (), low: Any = 0.0, high: Any = 1.0) -> Array:
        """Uniform in [low, high)."""
        return low + (high - low) * self._unit(shape)

    def pair(self, shape: Shape = ()) -> tuple[Array, Array]:
        """Two uniform draws in [0, 1), made as fast as one. They are independent to 32 bits."""
        first, second = self._bits(shape)
        return _fraction(first), _fraction(second)

    def coin(self, shape: Shape = (), probability: ArrayLike = 0.5) -> Array:
        """True with the given probability."""
        return self._unit(shape) < probability

    def integers(self, shape: Shape, count: ArrayLike) -> Array:
        """Uniform on 0 … count − 1, and 0 where `count` is 0."""
        unit = self._unit(shape)
        drawn = (unit * jnp.asarray(count, unit.dtype)).astype(np.int32)
        # Fused into a gather, the hash would stay scalar, and take LLVM a second to compile.
        return materialize(drawn) if drawn.size > 1 else drawn

    def normal(self, shape: Shape = ()) -> Array:
        """Standard normal, by the Box-Muller transform."""
        u, turns = self.pair(shape)
        return materialize(jnp.sqrt(-2 * maths.log(1 - u)) * maths.cos2pi(turns))

    def levy(self, shape: Shape = (), index: Array | float = 1.5) -> Array:
        """Lévy-stable steps by Mantegna's method. At index 2, where it gives 0, they are normal."""
        log_gammas = lax.lgamma(1.0 + index) - lax.lgamma((1.0 + index) / 2)
        sine = jnp.abs(jnp.sin(jnp.pi * index / 2))
        ratio = jnp.exp(log_gammas) * sine / (index * 2 ** ((index - 1) / 2))
        g, h = self.normal(shape), jnp.maximum(jnp.abs(self.normal(shape)), 1e-10)
        return jnp.where(index < 2, g * maths.power(ratio / h, 1 / index), g)

    def _unit(self, shape: Shape) -> Array:
        return self._drawn(shape, lambda first, _: _fraction(first))

    def _bits(self, shape: Shape) -> tuple[Array, Array]:
        if self.seed.dtype == np.uint32:
            return self._drawn(shape, lambda *words: words)
        return _with_halves_swapped(self._drawn(shape, lambda first, _: first))

    def _drawn(self, shape: Shape, read: Callable[[Array, Array], T]) -> T:
        """`read` of the two words at each of the stream's next positions."""
        shape = shape if isinstance(shape, tuple) else (shape,)
        size, kind = math.prod(shape), self.seed.dtype.type
        first, self._position = self._position, self._position + size
        # A loop over short rows is partly scalar. So a CPU draws them first, in whole vectors.
        is_flat = not is_wide() and 2 * size > _VECTOR and shape[-1] < _LONG_ROW
        count = size + -size % _VECTOR if is_flat else size
        positions = (lax.iota(kind, count) + kind(first)).reshape(count if is_flat else shape)
        if kind == np.uint32:
            made = read(*threefry2x32(self.seed, positions, np.uint32(self._lane)))
        else:
            bits = splitmix64(self.seed, positions + np.uint64(self._lane << 48))
            made = read(*_with_halves_swapped(bits))
        if is_flat:
            return jax.tree.map(lambda flat: flat[:size].reshape(shape), materialize(made))
        return made


def _with_halves_swapped(bits: Array) -> tuple[Array, Array]:
    return bits, (bits << 32) | (bits >> 32)


def _fraction(bits: Array) -> Array:
    # Random mantissa bits under the exponent of 1.0 give a number in [1, 2).
    one = np.float64(1) if bits.dtype == np.uint64 else np.float32(1)
    mantissa = bits >> (np.finfo(one.dtype).nexp + 1)
    return lax.bitcast_convert_type(mantissa | one.view(bits.dtype), one.dtype) - 1
