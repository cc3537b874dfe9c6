"""Times NumPyro's NUTS on independent normal coefficients: non-centred, in single precision, on one core.

It reads the choices and the prior from an .npz file, and writes the draws and the time to another. The whole
chain, warm-up included, is compiled before the clock starts.
"""

import os
import sys
import time
from importlib import metadata

import numpy as np


def sample(given: dict[str, np.ndarray]) -> tuple[np.ndarray, float]:
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as dist
    from numpyro.infer import NUTS

    # Coefficient x rival x task x person, less the chosen alternative. People last lets XLA vectorise.
    gaps, answered = (jnp.asarray(given[name], dtype=jnp.float32) for name in ("gaps", "answered"))
    size, people, warmup = gaps.shape[0], gaps.shape[-1], int(given["warmup"])

    def model() -> None:
        half_t = dist.FoldedDistribution(dist.StudentT(float(given["degrees"]), 0.0, float(given["scale"])))
        mean = numpyro.sample("mean", dist.Normal(0.0, float(given["mean_sd"])).expand([size]))
        sd = numpyro.sample("sd", half_t.expand([size]))
        normals = numpyro.sample("normals", dist.Normal().expand([size, people]))
        tastes = mean[:, None] + sd[:, None] * normals
        utilities = sum(gaps[k] * tastes[k] for k in range(size))
        top = jax.lax.stop_gradient(jnp.maximum(utilities.max(axis=0), 0.0))
        logs = top + jnp.log(jnp.exp(-top) + jnp.exp(utilities - top).sum(axis=0))
        numpyro.factor("choices", -(answered * logs).sum())

    nuts = NUTS(model, dense_mass=[("mean", "sd")])
    start = nuts.init(jax.random.PRNGKey(1), warmup, model_args=(), model_kwargs={})

    def step(state, _):  # type: ignore[no-untyped-def]
        state = nuts.sample(state, (), {})
        return state, jnp.concatenate([state.z["mean"], jnp.exp(state.z["sd"])])

    chain = jax.jit(lambda state: jax.lax.scan(step, state, length=warmup + int(given["draws"]))[1])
    compiled, started = chain.lower(start).compile(), time.process_time()
    draws = np.asarray(compiled(start))
    return draws[warmup:], time.process_time() - started


if __name__ == "__main__":
    # XLA's idle threads would spin on other cores, and count against it.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    draws, seconds = sample(dict(np.load(sys.argv[1])))
    np.savez(sys.argv[2], draws=draws, seconds=seconds, version=metadata.version("numpyro"))
