"""The options of the model: checked, and then resolved against the data."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from ..estimator.model import POOLED_SPLIT, Model
from ..estimator.paper.partition import search_bytes
from ..estimator.prepare.centring import MIN_TRIALS_FOR_MEAN
from ..estimator.prepare.prepare_series import Study
from ..estimator.segment.target import MAX_SOURCES
from ..results.file_format import MODEL_SETTINGS
from ..utils.checks import check_int, check_memory, check_number, check_option
from ..utils.log import logger, warn

PARTITIONS = ("recursive", "dyadic")
PENALTIES = ("calibrated", "paper")
MODES = ("auto", "single", "pooled", "guided")
MAX_GIVEN_LAGS = 100
# With fewer samples (10 s of alpha), one trial seldom shows a change.
_MIN_SINGLE_SAMPLES = 160


@dataclass(kw_only=True)
class ModelOptions:
    """The options of ``fit_network`` that shape its result.

    ``lags`` and ``penalty`` must be given, unless ``FitOptions`` has a preset for them.
    """

    lags: Any = None
    alpha: float = 0.05
    partition: str = "recursive"
    penalty: Any = None
    mode: str = "auto"
    search: str = "auto"
    min_size: int | None = None
    split_penalty: float | None = None
    noise_std: Any = None

    def __post_init__(self) -> None:
        """Check each option, and give it a plain Python type."""
        if self.lags != "auto":
            self.lags = check_int("lags", self.lags, 1, or_else=" or 'auto'")
        self.alpha = check_number("alpha", self.alpha, 0, 1)
        check_option("partition", self.partition, PARTITIONS)
        check_option("penalty", self.penalty, PENALTIES)
        check_option("mode", self.mode, MODES)
        check_option("search", self.search, ("auto", "exact"))
        if self.min_size is not None:
            self.min_size = check_int("min_size", self.min_size, 1)
        if self.split_penalty is not None:
            self.split_penalty = check_number("split_penalty", self.split_penalty)
            if self.split_penalty < 0:
                raise ValueError("split_penalty is negative. Use 0 or more.")
        if self.noise_std is not None:
            if self.calibrated:
                raise ValueError(
                    "noise_std applies only to penalty='paper': the calibrated penalty "
                    "measures the noise itself. Leave it out."
                )
            values = np.atleast_1d(self.noise_std).tolist()
            values = [check_number("noise_std", value, 0) for value in values]
            self.noise_std = values if np.ndim(self.noise_std) else values[0]

    @property
    def calibrated(self) -> bool:
        """Whether the penalty is the calibrated one, and not the paper's."""
        return self.penalty == "calibrated"

    def resolve_mode(self, n_epochs: int, n_times: int) -> str:
        """Choose the mode, and say so."""
        mode = self.mode
        if mode == "auto":
            many = n_epochs >= MIN_TRIALS_FOR_MEAN and self.calibrated
            mode = "guided" if many else "single"
            logger.info(f"mode={mode!r} for {n_epochs} trials of {n_times} samples")
        if mode == "guided" and n_epochs < MIN_TRIALS_FOR_MEAN:
            raise ValueError(
                f"mode='guided' learns from the other trials and needs "
                f"{MIN_TRIALS_FOR_MEAN} epochs, got {n_epochs}. Use mode='single' or "
                "'pooled'."
            )
        return mode

    def resolve_noise(self, study: Study) -> np.ndarray | None:
        """Return what the paper's penalty divides the series by, if it is used."""
        if self.calibrated:
            return None
        values = study.values[..., study.history :]
        if self.noise_std is None:
            return np.sqrt(np.mean(values**2, axis=-1, keepdims=True))
        if np.size(self.noise_std) not in (1, values.shape[1]):
            raise ValueError(
                f"noise_std has {np.size(self.noise_std)} values for {values.shape[1]} "
                "nodes. Give one number, or one per node."
            )
        return np.reshape(self.noise_std, (-1, 1))

    def resolve_model(self, study: Study, mode: str, lags: int) -> Model:
        """Fill in the defaults, and refuse a model that the data cannot carry."""
        shape = study.values.shape
        n_samples = shape[2] - max(lags, study.history)
        n_epochs = 1 if mode == "single" else shape[0]
        n_nodes = shape[1]
        # A segment needs three observations for each lag, over all its trials.
        fewest = max(ceil(3 * (lags + 1) / n_epochs), 2)
        if n_samples < max(fewest, 4) or lags > MAX_GIVEN_LAGS:
            raise ValueError(
                f"The series are too short for lags={lags}: {max(n_samples, 0)} "
                f"samples have that much past and {max(fewest, 4)} are needed (lags "
                f"may be at most {MAX_GIVEN_LAGS}). Use longer epochs or fewer lags."
            )
        min_size = self.min_size or 16
        if self.calibrated:
            default = max(ceil(max(16, 6 * lags) / n_epochs), 4)
            min_size = self.min_size or default
            if min_size < fewest:
                raise ValueError(
                    f"min_size={min_size} is too short to fit {lags} lags. Use at "
                    f"least {fewest}."
                )
            if n_epochs == 1 and n_samples + lags < _MIN_SINGLE_SAMPLES:
                warn(
                    f"Trials of under {_MIN_SINGLE_SAMPLES} samples are too short to "
                    "show a change alone, unless it is very strong, so finding none "
                    "means little. Use longer trials, or many with mode='guided'."
                )
        if self.min_size is not None and 2 * min_size > n_samples:
            warn(
                f"min_size={min_size} is over half of the {n_samples} samples, so no "
                "change between two sets of sources can be found. Lower it."
            )
        split = self.split_penalty
        if split is None:
            split = 1.5 if self.partition == "recursive" else 0.5
            if self.calibrated and study.coupling != "series" and mode != "single":
                split = min(split, POOLED_SPLIT)
        model = Model(
            penalty=self.penalty,
            partition=self.partition,
            search=self.search,
            lags=lags,
            alpha=self.alpha,
            min_size=min_size,
            split_penalty=split,
            smoothed=study.smoothed,
            coupling=study.coupling,
            pooled=mode != "single",
        )
        n_searched = min(n_nodes, MAX_SOURCES + 1) if self.calibrated else n_nodes
        check_memory(
            search_bytes(model, n_epochs, n_searched, n_samples),
            f"Fitting {n_nodes} nodes with {lags} lags to {n_samples} samples",
            "Use fewer nodes, lags or samples, and search='auto'.",
        )
        return model


def model_settings(model: Model) -> dict[str, Any]:
    """Return what a network's ``settings`` show of its model."""
    settings = {name: getattr(model, name) for name in (*MODEL_SETTINGS, "coupling")}
    return settings | {"envelopes": model.coupling == "envelope"}
