"""``dcbench/Offloading-v0``: in each frame an agent decides who offloads, beside the optimum."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dcbench.studies.schemes import for_learning
from dcfiles.atomic import StrPath
from dcfiles.errors import InputError, unknown
from jcora import Channel, FrameSolver, Scenario, load_scenario

_ACTIONS = ("binary", "modes")
_FRAMES_AT_ONCE = 2000
_LARGEST = 1e6


class _Episodes:
    """One episode for each of some cells, which go on in step."""

    def __init__(self, scenario: Scenario | StrPath | None, actions: str, frames: int) -> None:
        if actions not in _ACTIONS:
            raise unknown("kind of actions", str(actions), _ACTIONS)
        if not (isinstance(frames, int) and frames > 0):
            raise InputError("`frames` is the length of an episode. Give a whole number above 0.")
        scenario = scenario or Scenario(channel=Channel(fading="rayleigh"))
        scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._solver = solver = FrameSolver(for_learning(scenario))
        self._is_binary, self._length, self._frame = actions == "binary", frames, -1
        users, system = solver.users, solver.scenario.system
        self.observation_space = spaces.Box(-_LARGEST, _LARGEST, (len(users), 3), np.float32)
        self.action_space = (
            spaces.MultiBinary(len(users))
            if self._is_binary
            else spaces.MultiDiscrete([len(solver.modes)] * len(users))
        )
        density = np.array([user.max_power_w / user.max_bandwidth_hz for user in users])
        self._snr_with_no_loss = density * system.beamforming_gain / system.noise_w_per_hz
        self._megabits = np.array([user.input_bits / 1e6 for user in users])

    @property
    def is_over(self) -> bool:
        return self._frame == self._length

    def start(self, generators: Sequence[np.random.Generator]) -> tuple[np.ndarray, dict[str, Any]]:
        """The first observation and mask. There is one frame more, to observe after the last."""
        drawn = [self._solver.episode(self._length + 1, rng) for rng in generators]
        self._frames = {key: np.stack([one[key] for one in drawn], axis=1) for key in drawn[0]}
        self._optima: dict[int, Any] = {}
        self._frame = 0
        return self._observation(), {"action_mask": self._mask()}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        """The next observation, the rewards and the rest, all by cell."""
        if self._frame < 0 or self.is_over:
            raise gymnasium.error.ResetNeeded("The episode has not begun, or is over. Call reset.")
        frames = {key: values[self._frame] for key, values in self._frames.items()}
        modes, chosen = np.arange(len(self._solver.modes)), np.asarray(actions)
        most = 1 if self._is_binary else modes[-1]
        if chosen.shape != frames["cycles"].shape or not np.isin(chosen, range(most + 1)).all():
            raise InputError(f"An action has a number from 0 to {most} for each of the users.")
        values, costs = self._solver.outcomes(frames, chosen[..., None] == np.minimum(modes, most))
        optimum, best, _ = self._optimum()
        optimum = np.minimum(optimum, values)  # they may differ within the tolerance
        with np.errstate(all="ignore"):
            gap = np.where(
                np.isinf(values), np.inf, np.where(values > optimum, values / optimum - 1, 0)
            )
        self._frame += 1
        info = {
            "objective_value": values,
            "optimum": optimum,
            "gap": gap,
            "feasible": np.isfinite(values),
            "optimal_action": np.minimum(best, most).astype(self.action_space.dtype),
            "action_mask": self._mask(),
        }
        return self._observation(), -costs, info

    def _optimum(self) -> Any:
        """No action changes the frames to come, so many are solved at once."""
        if self._frame not in self._optima:
            cells, users = self._frames["cycles"].shape[1:]
            ahead = slice(self._frame, self._frame + max(1, _FRAMES_AT_ONCE // cells))
            found = self._solver.optima(
                {k: v[ahead].reshape(-1, users) for k, v in self._frames.items()}
            )
            by_frame = (one.reshape(-1, cells, *one.shape[1:]) for one in found)
            self._optima = dict(enumerate(zip(*by_frame, strict=True), self._frame))
        return self._optima[self._frame]

    def _mask(self) -> np.ndarray:
        possible = self._optimum()[2]
        if self._is_binary:
            possible = np.stack([possible[..., 0], possible[..., 1:].any(axis=-1)], axis=-1)
        return possible.astype(np.int8)

    def _observation(self) -> np.ndarray:
        frames = {key: values[self._frame] for key, values in self._frames.items()}
        log_snr = (
            np.log10(self._snr_with_no_loss * frames["channel_gain"]) - frames["path_loss_db"] / 10
        )
        columns = np.broadcast_arrays(
            np.nan_to_num(log_snr), frames["cycles"] / 1e9, self._megabits
        )
        return np.stack(columns, axis=-1).clip(-_LARGEST, _LARGEST).astype(np.float32)


class OffloadingEnv(gymnasium.Env):
    """One cell. Each user shows the log10 of its SNR at full power, its Gcycles and its Mbit.

    Args:
        scenario: A scenario or its path. By default ten users with Rayleigh fading.
            Unless it names its objective, that is the total cost.
        actions: ``"binary"``, where the solver picks fog or cloud for each 1, or ``"modes"``.
        frames: The length of an episode.
    """

    def __init__(
        self, scenario: Scenario | StrPath | None = None, actions: str = "binary", frames: int = 100
    ) -> None:
        self._episodes = _Episodes(scenario, actions, frames)
        self.observation_space = self._episodes.observation_space
        self.action_space = self._episodes.action_space

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observations, info = self._episodes.start([self.np_random])
        return observations[0], _first(info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, rewards, info = self._episodes.step([action])
        return observations[0], float(rewards[0]), False, self._episodes.is_over, _first(info)


def _first(info: dict[str, np.ndarray]) -> dict[str, Any]:
    return {key: values[0] if values.ndim > 1 else values.item() for key, values in info.items()}


class OffloadingVectorEnv(VectorEnv):
    """Many cells, solved in one batch. Cell i is what one environment gives for the seed plus i."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | StrPath | None = None,
        actions: str = "binary",
        frames: int = 100,
    ) -> None:
        self._episodes, self.num_envs = _Episodes(scenario, actions, frames), num_envs
        self._generators: list[np.random.Generator] = []
        self.single_observation_space = self._episodes.observation_space
        self.single_action_space = self._episodes.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if seed is not None or not self._generators:
            seeds = [None] * self.num_envs if seed is None else seed
            seeds = range(seed, seed + self.num_envs) if isinstance(seed, int) else seeds
            self._generators = [seeding.np_random(one)[0] for one in seeds]
        observations, info = self._episodes.start(self._generators)
        return observations, self._with_masks(info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._episodes.is_over:
            (observations, info), rewards = self.reset(), np.zeros(self.num_envs)
        else:
            observations, rewards, info = self._episodes.step(actions)
            info = self._with_masks(info)
        ended = np.full(self.num_envs, self._episodes.is_over)
        return observations, rewards, np.zeros(self.num_envs, dtype=bool), ended, info

    def _with_masks(self, info: dict[str, Any]) -> dict[str, Any]:
        return info | {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in info}
