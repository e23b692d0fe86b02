"""The speed benchmark's peer: NumPyro on an SEIR model with a weekly random walk in log beta.

usage: python benchmarks/inference/numpyro_peer.py senegal_ministry.csv DRAWS.npz [--again]

This is the fastest form found: scalar state, a checkpointed RK4 scan, a centred walk and a dense mass matrix.
`--again` runs the compiled sampler a second time, to time sampling with no compile in it.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS, init_to_median

POPULATION, DAYS, STEPS_A_DAY, CHAINS = 16_743_927.0, 120, 2, 2
WEEK = np.arange(DAYS) // 7


def model(cases):
    seeded = numpyro.sample("E0", dist.LogNormal(np.log(10), 1))
    sigma = numpyro.sample("sigma", dist.LogNormal(np.log(1 / 3), 0.1))
    gamma = numpyro.sample("gamma", dist.LogNormal(np.log(1 / 6), 0.1))
    start = numpyro.sample("log beta.value", dist.Normal(np.log(0.3), 0.5))
    scale = numpyro.sample("beta.scale", dist.HalfNormal(0.2))
    moves = numpyro.sample("beta.steps", dist.Normal(0, scale).expand([int(WEEK[-1])]))
    noise = numpyro.sample("cases.noise", dist.HalfNormal(0.5))
    beta = jnp.exp(start + jnp.concatenate([jnp.zeros(1), jnp.cumsum(moves)]))[WEEK]

    def slope(state, rate):
        s, e, i, _ = state
        infections = rate * s * i / POPULATION
        return -infections, infections - sigma * e, sigma * e - gamma * i, sigma * e

    def moved(state, h, k):
        return tuple(x + h * dx for x, dx in zip(state, k, strict=True))

    def step(state, rate):
        h = 1 / STEPS_A_DAY
        k1 = slope(state, rate)
        k2 = slope(moved(state, h / 2, k1), rate)
        k3 = slope(moved(state, h / 2, k2), rate)
        k4 = slope(moved(state, h, k3), rate)
        state = moved(state, h / 6, [a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)])
        return state, state[3]

    initial = tuple(jnp.array([POPULATION - 2 * seeded, seeded, seeded, 0.0]))
    _, total = jax.lax.scan(jax.checkpoint(step), initial, jnp.repeat(beta, STEPS_A_DAY))
    daily = jnp.diff(total[STEPS_A_DAY - 1 :: STEPS_A_DAY], prepend=0.0)
    numpyro.sample("cases", dist.NegativeBinomial2(daily + 1e-6, noise**-2), obs=cases)


def main(path, out, again=None):
    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()
    totals = pd.read_csv(path, parse_dates=["date"]).sort_values("date").total
    cases = np.diff(totals.to_numpy()[:DAYS], prepend=0)

    @jax.pmap
    def chain(key):
        kernel = NUTS(model, dense_mass=True, target_accept_prob=0.9, init_strategy=init_to_median)
        mcmc = MCMC(kernel, num_warmup=500, num_samples=1000, progress_bar=False)
        mcmc.run(key, cases)
        return mcmc.get_samples()

    for _ in range(2 if again else 1):
        began = time.perf_counter()
        draws = jax.block_until_ready(chain(jax.random.split(jax.random.PRNGKey(0), CHAINS)))
        seconds = time.perf_counter() - began
    np.savez(out, seconds=seconds, **draws)


if __name__ == "__main__":
    main(*sys.argv[1:])
