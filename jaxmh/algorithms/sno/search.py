"""Space Net Optimization: region search, point search, net adjustment and population adjustment."""

from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmh.algorithms.moves import (
    binomial_mask,
    for_live_rows,
    other_than,
    redraw_repair,
    survivors,
)
from jaxmh.algorithms.operators.memory import gains
from jaxmh.algorithms.phased import WithMoves
from jaxmh.algorithms.sno.net import Net
from jaxmh.algorithms.sno.regions import Controls, Regions, corners, of_the_best, roulette
from jaxmh.core.algorithm import Population, Proposal, Propose, Run, Trial, Update
from jaxmh.core.fast.loops import BLOCK, cond_any, materialize, select
from jaxmh.core.fast.maths import count, total
from jaxmh.core.fast.ranking import inverse, leading_order, true_rows
from jaxmh.core.random import Random
from jaxmh.core.settings import Count, NonNegative, Probability, Range

Size = Annotated[int, Range(3)]


class SNOState(NamedTuple):
    members: Population  # the explorers
    explorers: Array  # how many of them are alive
    miners: Population
    mining: Array
    net: Net
    regions: Regions
    explored: Population  # the explorers' last trials, which are to adjust the net
    mined: Population  # the miners'


def _padded(points: Population, rows: int) -> Population:
    spare = rows - len(points.fun)
    return Population(
        jnp.pad(points.x, ((0, spare), (0, 0))),
        jnp.pad(points.fun, (0, spare), constant_values=jnp.inf),
    )


class SNO(WithMoves):
    """Space Net Optimization: explorers and miners, guided by an elastic net of good points.

    The net is a grid of good points, and its cells are the regions. An explorer s picks a promising
    region and a corner p of it, and makes the mutant s + b·(p − s′) or p + b·(s′ − s″) from other
    explorers. A miner x makes x + b·(x′ − x″), or takes the same step from one of the net's best
    points. The second forms, the jumps, grow likelier over the budget. Binomial crossover follows,
    and each region learns its own rate and scale b.

    Each trial then pulls the nearest points of the net toward itself. Over the budget the explorers
    become fewer and the miners more. We update the miners, and each adjustment of the net, as one
    batch, where the paper takes them in turn. The moves are `search_regions`, which draws from
    `region_weights`, `search_points`, `pull_net` and `recruit`.

    Source: Tsai, Yang, Tang and Hsu, "Space Net Optimization" (arXiv 2306.00043).

    Standing: reconstructed, because the paper leaves many steps open and we did not find its code.

    Attributes:
        population: n_s, the explorers at first.
        final_population: The explorers at the end, if fewer.
        miners: n_x at first.
        final_miners: The miners at the end, if more.
        net_side: The net has n_p = net_side² points.
        first_rate: α, each region's first mean crossover rate.
        first_scale: β, each region's first mean scale.
        explorer_exponent: c_s. An explorer jumps to its reference with probability δ^c_s, where δ
            is the share of the budget spent.
        miner_exponent: c_x, the same for a miner.
        top_share: ρ_max, the share of the net that counts as its best; it falls to 0.1.
        attracted: n_a,max, the most elastic points that one trial pulls.
        jump_coin: Whether to jump is decided for the whole point, or for each coordinate.
    """

    _OPTIONAL = "search_regions", "search_points", "pull_net", "recruit"

    population: Size = 190
    final_population: Size = 10
    miners: Size = 19
    final_miners: Size = 38
    net_side: Annotated[int, Range(2, 32)] = 9
    first_rate: Probability = 0.5
    first_scale: Probability = 0.1
    explorer_exponent: NonNegative = 2.0
    miner_exponent: NonNegative = 2.5
    top_share: Probability = 0.7
    attracted: Count = 5
    jump_coin: Literal["point", "coordinate"] = "point"

    def rows_at_once(self) -> int:
        return BLOCK

    def start(self, rng: Random, run: Run) -> Array:
        return run.sample(rng, self.population + self.miners + self.net_side**2)

    def init(self, first: Population, rng: Random, run: Run) -> SNOState:
        split, most_miners = self.population + self.miners, max(self.miners, self.final_miners)
        explorers, net = first.take(slice(self.population)), first.take(slice(split, None))
        miners = _padded(first.take(slice(self.population, split)), most_miners)
        return SNOState(
            explorers,
            jnp.int32(self.population),
            miners,
            jnp.int32(self.miners),
            Net(net, jnp.zeros_like(net.fun)),
            Regions.of((self.net_side - 1) ** 2, self.first_rate, self.first_scale),
            explorers,
            miners,
        )

    def _phases(self) -> tuple[tuple[Propose, Update], ...]:
        def pull(arrivals: str) -> tuple[Propose, Update]:
            return lambda s, *rest: self.pull_net(s, getattr(s, arrivals), *rest), self._move_net

        def no_recruits(state: SNOState, rng: Random, run: Run) -> Proposal:
            """The explorers still become fewer."""
            return Proposal(state.miners.x, 0, self._sizes(run)[0])

        explores, mines, pulls, recruits = (name not in self.without for name in self._OPTIONAL)
        phases = (
            (explores, (self.search_regions, self._keep_explorers)),
            (explores and pulls, pull("explored")),
            (mines, (self.search_points, self._keep_miners)),
            (mines and pulls, pull("mined")),
            (
                explores or mines,
                (self.recruit if mines and recruits else no_recruits, self._resize),
            ),
        )
        return tuple(phase for is_kept, phase in phases if is_kept)

    def diagnostics(self, state: SNOState) -> dict[str, Any]:
        means = {"F": state.regions.scales.mean(), "CR": state.regions.rates.mean()}
        return {"size": state.explorers, "miners": state.mining} | means

    def _trials(
        self,
        x: Array,
        jump: Array,
        stay: Array,
        exponent: float,
        controls: Controls,
        rng: Random,
        run: Run,
    ) -> Array:
        """One of two mutants, crossed with the parents x and repaired."""
        shape = x.shape if self.jump_coin == "coordinate" else (len(x), 1)
        mutant = jnp.where(rng.coin(shape, run.progress**exponent), jump, stay)
        crossed = jnp.where(binomial_mask(rng, len(x), run.dim, controls.rate), mutant, x)
        return redraw_repair(crossed, rng, run)

    def _top_share(self, run: Run) -> Array:
        return self.top_share + (0.1 - self.top_share) * run.progress

    def region_weights(self, state: SNOState, run: Run) -> Array:
        """A weight for each region: its expected value if it is among the best, and otherwise 0."""
        net = state.net
        expected = state.regions.expected_values(net.points.fun, net.gains, run.progress)
        return of_the_best(expected, run.progress)

    def search_regions(self, state: SNOState, rng: Random, run: Run) -> Proposal:
        """The explorers' trials. The memo has the region, rate and scale of each."""
        s, (net, net_values) = state.members.x, state.net.points
        wheel = roulette(self.region_weights(state, run))

        def trials(me: Array, draw: Random) -> tuple[Array, Controls]:
            rows = jnp.arange(len(me))
            region = count(materialize(draw.uniform((len(me), 1))) >= wheel)
            cells = jnp.asarray(corners(len(net)))[region]
            one = draw.integers(len(me), 4)
            duel = (jnp.arange(4) == one[:, None]) | (
                jnp.arange(4) == other_than(draw, 4, one)[:, None]
            )
            entered = duel | ~draw.coin((len(me), 1), 1 - 0.9 * run.progress)
            reference = net[
                materialize(
                    cells[rows, jnp.where(entered, net_values[cells], jnp.inf).argmin(axis=1)]
                )
            ]

            controls = state.regions.draw(region, draw)
            r1 = other_than(draw, state.explorers, me)
            r2, b = other_than(draw, state.explorers, me, r1), controls.scale[:, None]
            jump, stay = reference + b * (s[r1] - s[r2]), s[me] + b * (reference - s[r2])
            return self._trials(
                s[me], jump, stay, self.explorer_exponent, controls, draw, run
            ), controls

        x, controls = for_live_rows(trials, rng, state.explorers, self.population, state.explored.x)
        return Proposal(x, state.explorers, controls)

    def _keep_explorers(self, state: SNOState, trial: Trial, rng: Random, run: Run) -> SNOState:
        return state._replace(
            members=state.members.improved(trial),
            net=state.net._replace(gains=0.7 * state.net.gains),
            regions=state.regions.learned(
                trial.memo, gains(state.members.fun, trial.fun), state.explorers
            ),
            explored=trial.points,
        )

    def search_points(self, state: SNOState, rng: Random, run: Run) -> Proposal:
        """The miners' trials. The memo has the miner of each."""
        x, rows = state.miners.x, len(state.miners.x)
        me = rng.integers(rows, state.mining)
        r1 = other_than(rng, state.mining, me)
        r2 = other_than(rng, state.mining, me, r1)
        top, controls = (
            state.net.top_points(rows, self._top_share(run), rng),
            state.regions.draw_any(rows, rng),
        )
        step = controls.scale[:, None] * (x[r1] - x[r2])
        trials = self._trials(
            x[me], top + step, x[me] + step, self.miner_exponent, controls, rng, run
        )
        return Proposal(trials, state.mining, me)

    def _keep_miners(self, state: SNOState, trial: Trial, rng: Random, run: Run) -> SNOState:
        rows = jnp.arange(len(trial.fun), dtype=jnp.int32)
        least = jnp.full_like(trial.fun, jnp.inf).at[trial.memo].min(trial.fun)
        winners = jnp.where(trial.fun == least[trial.memo], rows, rows[-1])
        best = Population(trial.x[jnp.full_like(rows, rows[-1]).at[trial.memo].min(winners)], least)
        return state._replace(miners=state.miners.improved(best), mined=trial.points)

    def pull_net(self, state: SNOState, arrivals: Population, rng: Random, run: Run) -> Proposal:
        """New points for the net, after either search has made these arrivals."""
        length = jnp.clip(jnp.ceil(self.attracted * run.progress), 1, self.net_side**2)
        first, later = state.net.attractors(arrivals, length, self.attracted, run.best.x)
        pulled, live = true_rows(later.fun < jnp.inf)
        # Those that never move are no donors.
        explorers = 0 if "search_regions" in self.without else state.explorers
        everyone = explorers + (0 if "search_points" in self.without else state.mining)

        def anyone(index: Array) -> Array:
            return select(
                index < explorers, state.members.x[index], state.miners.x[index - explorers]
            )

        def trials(places: Array, draw: Random) -> Array:
            p, arrival = state.net.points.x[pulled[places]], later.x[pulled[places]]
            controls, z1 = state.regions.draw_any(len(p), draw), draw.integers(len(p), everyone)
            b, mask = controls.scale[:, None], binomial_mask(draw, len(p), run.dim, controls.rate)
            step = b * (anyone(z1) - anyone(other_than(draw, everyone, z1)))
            one, other = materialize(
                [
                    redraw_repair(jnp.where(mask, v + step, p), draw, run)
                    for v in (arrival, p + b * (arrival - p))
                ]
            )
            goal = select(draw.coin(len(p), run.progress), arrival, p)
            return select(total((one - goal) ** 2) <= total((other - goal) ** 2), one, other)

        return Proposal(for_live_rows(trials, rng, live, len(pulled)), live, (first, pulled))

    def _move_net(self, state: SNOState, trial: Trial, rng: Random, run: Run) -> SNOState:
        first, pulled = trial.memo
        return state._replace(
            net=state.net.offered(first.improved(trial.points.take(inverse(pulled))))
        )

    def _sizes(self, run: Run) -> tuple[Array, Array]:
        grown = run.progress ** ((1 - jnp.sqrt(run.progress)) / 2)
        explorers = self.population - max(0, self.population - self.final_population) * grown
        miners = self.miners + max(0, self.final_miners - self.miners) * grown
        return explorers.astype(jnp.int32), miners.astype(jnp.int32)

    def recruit(self, state: SNOState, rng: Random, run: Run) -> Proposal:
        """The new miners."""
        explorers, miners = self._sizes(run)

        def recruits(places: Array, draw: Random) -> Array:
            kept = run.progress**2
            y = state.net.top_points(len(places), self._top_share(run), draw)
            return jnp.where(
                draw.coin(y.shape), kept * y + (1 - kept) * run.sample(draw, len(y)), y
            )

        missing = miners - state.mining
        return Proposal(
            for_live_rows(recruits, rng, missing, len(state.miners.fun)), missing, explorers
        )

    def _resize(self, state: SNOState, trial: Trial, rng: Random, run: Run) -> SNOState:
        rows, size = len(trial.fun), jnp.minimum(trial.memo, state.explorers)
        places = jnp.where(trial.live, state.mining + jnp.arange(rows), rows)

        def fittest(explorers: Population) -> Population:
            return survivors(explorers, leading_order(explorers.fun, state.explorers), size)

        return state._replace(
            members=cond_any(size < state.explorers, fittest, state.members),
            explorers=size,
            miners=cond_any(
                trial.live[0], lambda miners: miners.put(places, trial.points), state.miners
            ),
            mining=state.mining + trial.live.sum(),
        )
