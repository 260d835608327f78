"""Gymnasium environments with continuous actions, MuJoCo's among them."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.plants.protocol import SteppedAdapter, missing_extra, require


def _make(name: str, **options: float) -> Any:
    gymnasium = require("gymnasium", "gym")
    try:
        return gymnasium.make(name, **options).unwrapped  # without its time limit: the spec has the duration
    except (gymnasium.error.DependencyNotInstalled, ImportError) as error:
        if "mujoco" in str(error).lower() or "imageio" in str(error):
            raise missing_extra("MuJoCo", "mujoco") from None
        raise InputError(f"cannot make the environment `{name}`: {error}") from None
    except gymnasium.error.Error as error:
        raise InputError(f"cannot make the environment `{name}`: {error}") from None


class GymPlant(SteppedAdapter):
    """The signals are `obs0, obs1, ...` and, as an observation is often not the state, `state0, ...`."""

    def __init__(self, name: str, environment: Any = None) -> None:
        super().__init__()
        self.name, self._is_ours = name, environment is None
        self._adopt(_make(name) if environment is None else environment)
        if self._is_ours:
            parameters = inspect.signature(type(self._env)).parameters.values()
            self.constants = {each.name: each.default for each in parameters if type(each.default) in (int, float)}

    def _adopt(self, environment: Any) -> None:
        spaces = require("gymnasium", "gym").spaces
        self._env, self._core, actions = environment, environment.unwrapped, environment.action_space
        if not isinstance(actions, spaces.Box) or actions.dtype.kind != "f":
            raise InputError(
                f"`{self.name}` has the discrete action space {actions}; myospec needs continuous actions (a Box)"
            )
        self._flatten: Callable[[Any], Floats] = functools.partial(spaces.flatten, environment.observation_space)
        self._observation = self._flatten(environment.reset(seed=0)[0])
        self._observed = [f"obs{k}" for k in range(len(self._observation))]
        self._inner = [f"state{k}" for k in range(len(self._inner_state()))]
        self.states = self._observed + self._inner
        self.inputs = [f"action{k}" for k in range(actions.low.size)]
        # The shortest decimal of a float32 bound is what its author wrote.
        self.bounds = [
            (float(str(low)), float(str(high))) for low, high in zip(actions.low.flat, actions.high.flat, strict=True)
        ]
        self.step_size = getattr(self._core, "dt", None) or getattr(self._core, "tau", None)
        self.notes = (
            [] if self.step_size else [f"`{self.name}` has no time step of its own: each period is one of its steps"]
        )

    def _inner_state(self) -> Floats:
        state = self._core.state_vector() if hasattr(self._core, "state_vector") else getattr(self._core, "state", ())
        try:
            return np.array(() if state is None else state, float).ravel()
        except (TypeError, ValueError):
            return np.zeros(0)

    def by_position(self) -> list[list[str]]:
        return [self._observed, self._inner]

    def set_constants(self, values: Mapping[str, float]) -> None:
        if values:
            kinds = {name: type(value) for name, value in self.constants.items()}
            super().set_constants(values)
            self._env.close()
            self._adopt(_make(self.name, **{name: kinds[name](v) if v == int(v) else v for name, v in values.items()}))

    def _move_to(self, start: Mapping[str, float]) -> None:
        state = self._inner_state()
        mirrored = len(state) == len(self._observation) and np.allclose(state, self._observation, atol=1e-6)
        for name, value in start.items():
            if name in self._observed and not mirrored:
                raise InputError(
                    f"`{name}` is an observation of `{self.name}`, not its state; start `state0`, `state1`, ... instead"
                )
            state[(self._inner if name in self._inner else self._observed).index(name)] = value
        if hasattr(self._core, "set_state"):
            self._core.set_state(state[: self._core.model.nq], state[self._core.model.nq :])
        else:
            self._core.state = state  # on a wrapper, this would do nothing
        if not mirrored and (self._env is not self._core or not hasattr(self._core, "_get_obs")):
            raise InputError(f"`{self.name}` cannot be observed at a start that it did not choose")
        self._observation = state if mirrored else self._flatten(self._core._get_obs())

    def _signals(self) -> Floats:
        return np.concatenate([self._observation, self._inner_state()])

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self._observation, self.ended = self._flatten(self._env.reset(seed=seed)[0]), None
        if start:
            self._move_to(start)
        return self._signals()

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        space = self._env.action_space
        observation, _, terminated, _, _ = self._env.step(u.astype(space.dtype).reshape(space.shape))
        self._observation = self._flatten(observation)
        self.ended = "the environment terminated" if terminated else None
        return self._signals()

    def close(self) -> None:
        if self._is_ours:
            self._env.close()
