"""The settings of a fit, with every "auto" replaced by a value."""

from dataclasses import dataclass

import numpy as np

# Empirical: the split penalty for pooled envelopes. The scan has already shown that
# their edges exist, and the paper's 3/2 would leave many weak ones without their times.
POOLED_SPLIT = 1.0


@dataclass(frozen=True, kw_only=True)
class Model:
    """Everything that decides a fit. ``fit_network`` describes the options."""

    penalty: str
    partition: str
    search: str
    lags: int
    alpha: float
    min_size: int
    split_penalty: float
    smoothed: bool  # whether a filter has spread each switch over several samples
    coupling: str = "series"  # a key of ``COUPLINGS``
    pooled: bool = False  # whether trials or subjects are fitted together

    @property
    def calibrated(self) -> bool:
        """Whether edges are tested and links are found, unlike in the paper."""
        return self.penalty == "calibrated"

    def split_cost(self, n_samples: float) -> float:
        """Return what one more segment adds to the cost of a partition."""
        return self.split_penalty * float(np.log(n_samples))
