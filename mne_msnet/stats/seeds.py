"""A seed for each resample, so that results do not depend on ``n_jobs``."""

import numpy as np

Seed = int | np.random.Generator | None


def draw_seeds(seed: Seed, count: int) -> list[int]:
    """Return a seed for each of ``count`` tasks."""
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"seed must be a whole number from 0, a Generator or None, got {seed!r}."
        ) from error
    return rng.integers(2**63, size=count).tolist()
