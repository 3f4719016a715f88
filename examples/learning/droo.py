"""A small learner of the DROO kind, scored against the proven optimum. It needs PyTorch.

A network maps a frame to relaxed decisions, which are rounded in several ways. The best of those,
once its resources are allocated, is played and is kept as a label to train on. The idea is from
L. Huang, S. Bi and Y.-J. A. Zhang, IEEE Transactions on Mobile Computing 19(11), 2020.
"""

import gymnasium
import numpy as np
import torch

import dcbench  # noqa: F401 - registers the environment
import jcora

SCENARIO = jcora.Scenario(objective="sum", channel=jcora.Channel(fading="rayleigh"))
MEMORY, BATCH, CANDIDATES = 4096, 256, 5


def roundings(relaxed):
    """The nearest decision, and those whose threshold is at each of the least sure users."""
    thresholds = np.take_along_axis(relaxed, np.argsort(abs(relaxed - 0.5))[:, : CANDIDATES - 1], 1)
    yield relaxed > 0.5
    for at in thresholds.T[..., None]:
        yield np.where(at > 0.5, relaxed > at, relaxed >= at)


class Droo:
    """It judges its candidates in copies of the environment that have the same seed."""

    def __init__(self, seed=0):
        torch.manual_seed(seed)
        sizes = (30, 120), (120, 80), (80, 10)
        layers = [one for size in sizes for one in (torch.nn.Linear(*size), torch.nn.ReLU())]
        self.network = torch.nn.Sequential(torch.nn.Flatten(), *layers[:-1])
        self.optimizer = torch.optim.Adam(self.network.parameters(), 3e-3)
        self.seen, self.best = torch.empty(0, 10, 3), torch.empty(0, 10)

    def relaxed(self, observations):
        return self.network(torch.tensor(observations)).sigmoid().detach().numpy()

    def play(self, cells, frames, seed, learns=True):
        """Gives the gap of each frame's best candidate."""
        options = {"scenario": SCENARIO, "frames": frames}
        envs = [
            gymnasium.make_vec("dcbench/Offloading-v0", cells, **options) for _ in range(CANDIDATES)
        ]
        observations, gaps = [env.reset(seed=seed)[0] for env in envs].pop(), []
        for _ in range(frames):
            tried = np.array(list(roundings(self.relaxed(observations))), dtype=np.int8)
            steps = [env.step(actions) for env, actions in zip(envs, tried, strict=True)]
            best = np.argmax([step[1] for step in steps], axis=0), np.arange(cells)
            gaps.append(np.array([step[4]["gap"] for step in steps])[best])
            if learns:
                self.learn(torch.tensor(observations), torch.tensor(tried[best]).float())
            observations = steps[0][0]
        return np.concatenate(gaps)

    def learn(self, observations, best):
        self.seen = torch.cat([self.seen, observations])[-MEMORY:]
        self.best = torch.cat([self.best, best])[-MEMORY:]
        for rows in torch.randint(len(self.seen), (20, BATCH)):
            logits = self.network(self.seen[rows])
            self.optimizer.zero_grad()
            torch.nn.functional.binary_cross_entropy_with_logits(logits, self.best[rows]).backward()
            self.optimizer.step()


if __name__ == "__main__":
    learner = Droo()
    for episode in range(10):
        gaps = learner.play(cells=200, frames=2, seed=1000 * episode)
        print(
            f"Median gap {np.median(gaps):.1%}; late in {np.isinf(gaps).mean():.0%} of the frames"
        )
