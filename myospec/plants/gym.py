"""Gymnasium environments with continuous actions, MuJoCo's among them."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from myospec.arrays import Floats
from myospec.errors import InputError
from myospec.plants.protocol import SteppedAdapter, missing_extra, numeric, require


def _make(name: str, **options: float) -> Any:
    gymnasium = require("gymnasium", "gym")
    try:
        return gymnasium.make(name, disable_env_checker=True, **options)
    except (gymnasium.error.DependencyNotInstalled, ImportError) as error:
        if "mujoco" in str(error).lower() or "imageio" in str(error):
            raise missing_extra("MuJoCo", "mujoco") from None
        raise InputError(f"cannot make the environment `{name}`: {error}") from None
    except gymnasium.error.Error as error:
        raise InputError(f"cannot make the environment `{name}`: {error}") from None


def _wrappers(environment: Any) -> Iterator[Any]:
    """From the outermost."""
    while environment is not environment.unwrapped:
        yield environment
        environment = environment.env


def _creator(registration: Any) -> Any:
    entry = registration.entry_point
    return entry if callable(entry) else require("gymnasium.envs.registration", "gym").load_env_creator(entry)


def portable_registration(name: str) -> Any:
    """What another process needs to make an environment that this one has registered; None if there is no such."""
    registration = require("gymnasium", "gym").registry.get(name)
    if registration is None or str(registration.entry_point).startswith("gymnasium."):
        return None
    return dataclasses.replace(registration, entry_point=_creator(registration))


def register(registration: Any) -> None:
    require("gymnasium", "gym").registry[registration.id] = registration


class GymPlant(SteppedAdapter):
    """The signals are `obs0, obs1, ...` and, as an observation is often not the state, `state0, ...`."""

    def __init__(self, name: str, environment: Any = None) -> None:
        super().__init__()
        self.name, self._is_ours = name, environment is None
        self._adopt(_make(name) if environment is None else environment)
        if self._is_ours:
            registration = self._core.spec
            parameters = inspect.signature(_creator(registration)).parameters.values()
            self.constants = numeric({each.name: each.default for each in parameters} | registration.kwargs)

    def _adopt(self, environment: Any) -> None:
        gymnasium = require("gymnasium", "gym")
        spaces, actions = gymnasium.spaces, environment.action_space
        self._env, self._core = environment, environment.unwrapped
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
        if not self.step_size:
            self.notes = [f"`{self.name}` has no time step of its own: each period is one of its steps"]
        limits = [each for each in _wrappers(environment) if isinstance(each, gymnasium.wrappers.TimeLimit)]
        self._time_limits = {limit: limit._max_episode_steps for limit in limits}
        for limit in limits:
            limit._max_episode_steps = math.inf  # the spec has the duration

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

    def _observe_afresh(self) -> Floats:
        """Through the wrappers that transform an observation. Gymnasium has no call for this."""
        observation = self._core._get_obs() if hasattr(self._core, "_get_obs") else self._inner_state()
        for wrapper in reversed(list(_wrappers(self._env))):
            if isinstance(wrapper, require("gymnasium", "gym").ObservationWrapper):
                observation = wrapper.observation(observation)
        return self._flatten(observation)

    def _is_observed_as(self, values: Floats) -> bool:
        return len(values) == len(self._observation) and np.allclose(values, self._observation, atol=1e-6)

    def _can_observe_afresh(self) -> bool:
        try:
            return self._is_observed_as(self._observe_afresh())
        except (TypeError, ValueError, IndexError, KeyError):
            return False

    def _move_to(self, start: Mapping[str, float]) -> None:
        state = self._inner_state()
        mirrored = self._is_observed_as(state)
        for name, value in start.items():
            if name in self._observed and not mirrored:
                raise InputError(
                    f"`{name}` is an observation of `{self.name}`, not its state; start `state0`, `state1`, ... instead"
                )
            state[(self._inner if name in self._inner else self._observed).index(name)] = value
        if not (observes := self._can_observe_afresh()) and not mirrored:
            raise InputError(f"`{self.name}` cannot be observed at a start that it did not choose")
        if hasattr(self._core, "set_state"):
            self._core.set_state(state[: self._core.model.nq], state[self._core.model.nq :])
        else:
            self._core.state = state  # on a wrapper, this would do nothing
        self._observation = self._observe_afresh() if observes else state

    def _signals(self) -> Floats:
        return np.concatenate([self._observation, self._inner_state()])

    def reset(self, seed: int, start: Mapping[str, float]) -> Floats:
        self._observation = self._flatten(self._env.reset(seed=seed)[0])
        self.ended = None
        if start:
            self._move_to(start)
        return self._signals()

    def step_once(self, t: float, u: Floats, dt: float) -> Floats:
        space, inner = self._env.action_space, self._inner_state()
        observation, _, terminated, truncated, info = self._env.step(u.astype(space.dtype).reshape(space.shape))
        ending = "terminated" if terminated else "was truncated"
        self.ended = f"the environment {ending}" if terminated or truncated else None
        final = info.get("final_obs", info.get("final_observation")) if self.ended else None
        if final is not None:  # it has reset itself already
            return np.concatenate([self._flatten(final), inner])
        self._observation = self._flatten(observation)
        return self._signals()

    def close(self) -> None:
        for limit, steps in self._time_limits.items():
            limit._max_episode_steps = steps
        if self._is_ours:
            self._env.close()
