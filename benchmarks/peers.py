"""Times one peer on its counterpart of a myospec job, and prints the seconds. `run.py` calls this."""

import math
import os
import statistics
import sys
import time
import warnings

os.environ.update(JAX_ENABLE_X64="1", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false", OPENBLAS_NUM_THREADS="1")
warnings.simplefilter("ignore")

import numpy as np  # noqa: E402


def timed(function):
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def do_mpc_step():
    """The 747's mission with the true model and a 40-step horizon: the median step."""
    import casadi
    import do_mpc

    model = do_mpc.model.Model("continuous")
    wl, wv, q, theta, _ = (model.set_variable("_x", name) for name in ("wl", "wv", "q", "theta", "h"))
    elevator, thrust = (model.set_variable("_u", name) for name in ("elevator", "thrust"))
    ripple = 0.01 * casadi.cos(wl) * wl + 0.15 * casadi.sin(wl) * wv + 0.5 * casadi.sin(wv) * thrust
    model.set_rhs("wl", -0.021 * wl + 0.122 * wv - 0.322 * theta + 0.01 * elevator + thrust)
    model.set_rhs("wv", -0.209 * wl - 0.53 * wv + 2.21 * q - 0.064 * elevator - 0.044 * thrust)
    model.set_rhs("q", 0.017 * wl - 0.164 * wv - 0.421 * q - 0.378 * elevator + 0.544 * thrust + ripple)
    model.set_rhs("theta", q)
    model.set_rhs("h", 2.21 * theta - wv)
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = 40, 0.1
    mpc.settings.supress_ipopt_output()
    miss, climb = ((model.x["h"] - 1000) / 100) ** 2, 2.21 * model.x["theta"] - model.x["wv"]
    mpc.set_objective(mterm=miss, lterm=miss)
    mpc.set_rterm(elevator=1e-3, thrust=1e-2)
    for kind, name, size in (("_u", "elevator", 30), ("_u", "thrust", 1), ("_x", "theta", 40)):
        mpc.bounds["lower", kind, name], mpc.bounds["upper", kind, name] = -size, size
    mpc.set_nl_cons("up", climb, ub=30, soft_constraint=True, penalty_term_cons=1e3)
    mpc.set_nl_cons("down", -climb, ub=30, soft_constraint=True, penalty_term_cons=1e3)
    mpc.setup()
    plant = do_mpc.simulator.Simulator(model)
    plant.settings.t_step = 0.1
    plant.setup()
    x = mpc.x0 = plant.x0 = np.array([0, 0, 0, 0, 100.0])
    mpc.set_initial_guess()
    seconds = []
    for _ in range(1200):
        elapsed, u = timed(lambda x=x: mpc.make_step(x))
        seconds.append(elapsed)
        x = plant.make_step(u)
    return statistics.median(seconds)


def cbfpy_step():
    """The safety filter alone, with the true puck and one rock: the median step."""
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    class Puck(CBFConfig):
        def f(self, z):
            return jnp.array([z[2], z[3], 0.0, 0.0])

        def g(self, z):
            return jnp.vstack([jnp.zeros((2, 2)), jnp.eye(2)])

        def h_2(self, z):
            return jnp.array([jnp.hypot(z[0] - 4.5, z[1] - 4.2) - 1.2])

    barrier, x, seconds = (
        CBF.from_config(Puck(n=4, m=2, u_min=-np.ones(2), u_max=np.ones(2))),
        np.array([1.0, 1, 0, 0]),
        [],
    )
    for k in range(1000):
        wanted = np.clip(np.array([(8, 8), (1, 8), (8, 1)][k // 334]) - x[:2] - 2 * x[2:], -1, 1)
        elapsed, u = timed(lambda x=x, wanted=wanted: np.asarray(barrier.safety_filter(x, wanted)))
        seconds.append(elapsed)
        x = x + 0.05 * np.concatenate([x[2:], u])
    return statistics.median(seconds)


def numpy_vdp():
    """The paper's algorithm as a plain loop, with one Runge-Kutta step for each of 50,000 samples."""

    def rates(x, u):
        return np.array([x[1], -x[0] - 2 * (1 - x[0] ** 2) * x[1] + u])

    def fly():
        x, best, h, states = np.array([1.0, -2.0]), 0.0, 1e-4, []
        for _ in range(25_000):
            wiggle, velocities = -2e-3 if best >= 0 else 2e-3, []
            for u in (best, best + wiggle):
                a = rates(x, u)
                b = rates(x + h / 2 * a, u)
                c = rates(x + h / 2 * b, u)
                velocities.append((a + 2 * b + 2 * c + rates(x + h * c, u)) / 6)
                x = x + h * velocities[-1]
                states.append(x)
            best = 2 * np.sign(-math.atan(x[1]) * (velocities[1][1] - velocities[0][1]) / wiggle)
        return np.array(states)

    return timed(fly)[0]


def rtamt_check():
    """A windowed response, offline. It is timed on 100,000 samples and scaled to a million."""
    import rtamt

    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    spec.declare_var("r", "float")
    spec.declare_var("g", "float")
    spec.spec = "always((r > 0.9) implies eventually[0, 100](g > 0.5))"
    spec.parse()
    t = np.arange(100_000)
    data = {"time": t.tolist(), "r": np.sin(t / 50).tolist(), "g": np.sin(t / 50 - 1).tolist()}
    return 10 * timed(lambda: spec.evaluate(data))[0]


def spot_visits():
    import spot

    return timed(lambda: spot.translate(" & ".join(f"F a{k}" for k in range(10)), "deterministic", "BA"))[0]


if __name__ == "__main__":
    print(globals()[sys.argv[1]]())
