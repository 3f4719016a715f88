"""Fading and shadowing, which multiply the power that the base station receives."""

import math
import random
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dcfiles.records import NonNegative, Record


class Channel(Record):
    """How the users' radio channels vary. A fixed link does not."""

    fading: Literal["none", "rayleigh", "rician"] = "none"
    k_factor: NonNegative | None = None
    """For Rician fading, the direct path's power over that of the others. It is not in decibels."""
    shadowing_db: Annotated[float, Field(ge=0, le=50)] = 0.0
    """The standard deviation of log-normal shadowing."""
    correlation: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Of the fading's amplitude from one frame to the next."""
    seed: Annotated[int, Field(ge=0)] = 0
    """With the seed of any random users, it always gives the same gains."""

    @model_validator(mode="after")
    def _check_keys_apply(self) -> Self:
        if (self.fading == "rician") != (self.k_factor is not None):
            raise ValueError('k_factor and fading = "rician" go together. Give both, or neither.')
        if self.correlation and self.fading == "none":
            raise ValueError('correlation is that of the fading. Add fading = "rayleigh".')
        return self

    @property
    def varies(self) -> bool:
        """Whether any gain differs from 1."""
        return self.fading != "none" or self.shadowing_db > 0

    def scattering(self, last: Any, noise: Any) -> Any:
        """The next frame's scattered field, which is ``noise`` itself with no ``last`` one.

        Here and below, the noise has a standard normal real and imaginary part, and arrays work.
        """
        if last is None:
            return noise
        return self.correlation * last + math.sqrt(1 - self.correlation**2) * noise

    def gain(self, scattering: Any, shadowing: Any) -> Any:
        """The factor on the received power. ``shadowing`` is standard normal."""
        shadow, direct = 10 ** (self.shadowing_db * shadowing / 10), self.k_factor or 0.0
        if self.fading == "none":
            return shadow + 0 * abs(scattering)
        return shadow * abs(math.sqrt(direct) + scattering / math.sqrt(2)) ** 2 / (direct + 1)

    def gains(self, users: int, frames: int = 1, seed: int = 0) -> list[list[float]]:
        """Each user's gain in the frames of one episode. More users or frames change no others."""
        by_user = []
        for user in range(users):
            normal = random.Random(f"{self.seed} {seed} {user}").gauss
            shadowing, field, own = normal(), None, []
            for _ in range(frames):
                field = self.scattering(field, complex(normal(), normal()))
                own.append(self.gain(field, shadowing))
            by_user.append(own)
        return [list(frame) for frame in zip(*by_user, strict=True)]
