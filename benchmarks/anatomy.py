"""Studies on a real cortex: fsaverage5 in a 306-sensor helmet, with real noise.

The anatomy is read from the folder that ``MSNET_TEST_DATA`` names. Each of the 68
Desikan-Killiany regions holds a patch with a 10 nAm alpha rhythm. The two regions of a
planted pair have about 25 nAm, and the first drives the second from 0 to 0.75 s.

    cortex().study(seed, method="LCMV").rois

``python -m benchmarks.anatomy`` prints how well each mode of ``label_epochs`` follows
the planted sources.
"""

import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from mne_msnet import label_epochs
from mne_msnet.preprocessing.channel_positions import write_positions
from mne_msnet.simulation.design import Clock, Planted
from mne_msnet.simulation.nuisances import slow_gain
from mne_msnet.simulation.oscillators import oscillate, settling_time
from mne_msnet.source.find_regions import find_regions
from mne_msnet.source.from_sensors import (
    beamformer_kernel,
    inverse_kernel,
    max_power_filters,
)
from mne_msnet.source.regions import locate
from mne_msnet.source.spatial_filters import Band, band_root, matrix_root

from .common import parse_arguments, print_header, print_row, repeat
from .scenarios import Pair, switch

OPTIONS: dict[str, Any] = {"tmin": -0.5, "tmax": 2.0}
METHODS = ("dSPM", "LCMV")
# Regions on the outer surface of every lobe, within and across the hemispheres.
PAIRS = [
    ("lateraloccipital-lh", "superiorparietal-lh"),
    ("precentral-rh", "middletemporal-lh"),
    ("superiorparietal-lh", "caudalmiddlefrontal-lh"),
    ("postcentral-lh", "postcentral-rh"),
    ("inferiorparietal-rh", "rostralmiddlefrontal-rh"),
    ("superiortemporal-lh", "parsopercularis-rh"),
    ("lateraloccipital-rh", "middletemporal-rh"),
    ("supramarginal-lh", "parstriangularis-lh"),
    ("superiorfrontal-rh", "inferiorparietal-lh"),
    ("cuneus-lh", "supramarginal-rh"),
]
# What an analyst who chooses six ROIs in advance adds to the planted pair.
_OTHERS = (*PAIRS[0], *PAIRS[1], "caudalmiddlefrontal-lh", "rostralmiddlefrontal-rh")
_BAND, _SPAN = Band(8.0, 12.0), (-1.6, 2.7)
_MOMENT, _PATCH_RADIUS = 1e-8, 0.008
_PAIR_AMPLITUDES = (2.5, 2.5 / 1.5)  # the edge itself raises its target's power


class CortexStudy(NamedTuple):
    """ROI epochs of all 68 regions, the planted pair if any, and what ROIs show."""

    rois: mne.BaseEpochs
    planted: Pair | None
    fidelity: pd.Series  # each ROI's correlation with its own patch, in the band

    def six(self) -> mne.BaseEpochs:
        """Keep the planted pair and four other regions."""
        names = list(dict.fromkeys([*(self.planted or ()), *_OTHERS]))[:6]
        return self.rois.copy().pick(sorted(names))


class Cortex:
    """The head, which all studies share."""

    def __init__(self, folder: Path) -> None:
        subject = folder / "fsaverage5"
        self.info = mne.io.read_info(subject / "sensors-info.fif")
        self.noise = mne.read_cov(subject / "empty_room-cov.fif")
        self.forward = mne.read_forward_solution(subject / "meg-fwd.fif")
        self.inverse = mne.minimum_norm.make_inverse_operator(
            self.info, self.forward, self.noise, loose=0.2
        )
        self.labels = [
            label
            for label in mne.read_labels_from_annot("fsaverage5", subjects_dir=folder)
            if not label.name.startswith(("unknown", "corpuscallosum"))
        ]
        self._dspm = inverse_kernel(self.inverse, self.info, "dSPM", 1 / 9)
        grid = self.forward["src"], self._dspm.vertices
        self._regions = find_regions(self.labels, *grid, flip=True)
        self._positions = locate(self._regions, *grid)
        self.names = self._regions.names
        normal = mne.convert_forward_solution(self.forward, force_fixed=True)
        self._gain, self._points = normal["sol"]["data"], normal["source_rr"]
        self._members = [np.flatnonzero(row) for row in self._regions.weights.toarray()]
        self._centres = np.array([self._points[m].mean(axis=0) for m in self._members])

    def distance(self, edge: Pair, planted: Pair) -> float:
        """Return how far an edge's worse end lies from the planted one, in metres."""
        ends, true = ([self.names.index(n) for n in pair] for pair in (edge, planted))
        return np.linalg.norm(self._centres[ends] - self._centres[true], axis=1).max()

    def study(
        self,
        seed: int,
        *,
        method: str = "dSPM",
        planted: Pair | bool = True,
        n_epochs: int = 160,
        **activity: Any,
    ) -> CortexStudy:
        """Simulate ``label_epochs(mode="max_power")``'s result, without the sensors.

        Given the filters ``W``, the ROIs' noise is drawn exactly, from ``W C W'``. The
        filters come from this study's sources and the noise's expected covariance in
        place of its sample. ``planted=True`` takes the ``PAIRS`` in turn by seed.
        ``activity`` goes to ``sources``.
        """
        pair = PAIRS[seed % len(PAIRS)] if planted is True else planted or None
        rng = np.random.default_rng(seed)
        sources, fields = self.sources(rng, pair, n_epochs, **activity)
        sfreq, n_times = self.info["sfreq"], sources.shape[-1]
        kernel = self._dspm
        if method == "LCMV":
            filters = self.beamformer(sources, fields)
            kernel = beamformer_kernel(filters, self.info, self.forward["src"])
        source_root = band_root(sources, _BAND, sfreq)
        in_band = fields @ source_root
        white_power = np.sum(_BAND.coefficients(np.eye(n_times), sfreq) ** 2)
        scatter = in_band @ in_band.T + n_epochs * white_power * self.noise.data
        regions = self._regions
        if kernel.gain.ndim == 3:
            regions = regions._replace(weights=abs(regions.weights))
        weights = max_power_filters(kernel, regions, matrix_root(scatter))
        mixing = weights @ fields
        noise = matrix_root(weights @ self.noise.data @ weights.T)
        data = np.empty(sources.shape)
        for trial, source in zip(data, sources, strict=True):
            trial[:] = mixing @ source + noise @ rng.standard_normal(source.shape)
        info = mne.create_info(self.names, sfreq, "misc")
        write_positions(info, self._positions)
        shared = abs(np.sum(weights @ in_band * source_root, axis=1))
        powers = np.sum(weights @ scatter * weights, axis=1) * np.sum(
            source_root**2, axis=1
        )
        fidelity = pd.Series(shared / np.sqrt(powers), self.names)
        return CortexStudy(_epochs(data, info), pair, fidelity)

    def sources(
        self,
        rng: np.random.Generator,
        pair: Pair | None,
        n_epochs: int,
        *,
        gain: float = 2.0,
        shared_gain: bool = False,
        linked: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return rhythms ``(n_epochs, 68, n_times)`` and fields ``(306, 68)``.

        With ``linked`` every region has bursts, and the pair shares a gain of depth
        0.5 in place of the edge.
        """
        sfreq = self.info["sfreq"]
        n_settling = round(settling_time(_BAND) * sfreq)
        first, last = (round(time * sfreq) for time in _SPAN)
        times = np.arange(first - n_settling, last)[np.newaxis] / sfreq
        codes = np.ones(n_epochs, int)
        clock = Clock(times, np.arange(n_epochs)[:, np.newaxis], codes, sfreq)
        ends = [self.names.index(name) for name in pair or ()]
        edges = []
        if ends and not linked:
            edge = switch(gain, source=ends[0], target=ends[1])
            edges.append(Planted.draw(rng, edge, codes))
        rhythms = rng.standard_normal((n_epochs, len(self.names), times.size))
        oscillate(rng, rhythms, clock, _BAND, edges)
        rhythms = rhythms[..., n_settling:]
        powers = np.einsum("ent,ent->n", rhythms, rhythms) / rhythms[:, 0].size
        scales = np.full(len(powers), _MOMENT / np.sqrt(np.median(powers)))
        scales[ends] *= _PAIR_AMPLITUDES[0] if linked else _PAIR_AMPLITUDES[: len(ends)]
        rhythms *= scales[:, np.newaxis]
        if linked:
            for trial in rhythms:
                trial *= slow_gain(rng, trial.shape, sfreq, depth=0.5, seconds=0.25)
                trial[ends] *= slow_gain(rng, trial.shape[1:], sfreq, depth=0.5)
        if shared_gain:  # of the whole cortex
            rhythms *= slow_gain(rng, (n_epochs, 1, last - first), sfreq, depth=0.4)
        fields = [self._patch_field(rng, index) for index in range(len(self.names))]
        return rhythms, np.column_stack(fields)

    def _patch_field(self, rng: np.random.Generator, region: int) -> np.ndarray:
        """Return the field of a patch around one of the five most central sources."""
        members = self._members[region]
        points = self._points[members]
        central = np.linalg.norm(points - self._centres[region], axis=1).argsort()[:5]
        distances = np.linalg.norm(points - points[rng.choice(central)], axis=1)
        return self._gain[:, members[distances < _PATCH_RADIUS]].mean(axis=1)

    def sensors(
        self, rng: np.random.Generator, sources: np.ndarray, fields: np.ndarray
    ) -> mne.BaseEpochs:
        """Record sources with all 306 sensors, which is slow."""
        root, data = matrix_root(self.noise.data), fields @ sources
        for trial in data:
            trial += root @ rng.standard_normal(trial.shape)
        return _epochs(data, self.info)

    def beamformer(
        self, sources: np.ndarray, fields: np.ndarray
    ) -> mne.beamformer.Beamformer:
        """Return unit-noise-gain LCMV filters for the broadband covariance."""
        n_samples = sources[:, 0].size
        among = sum(trial @ trial.T for trial in sources) / n_samples
        matrix = fields @ among @ fields.T + self.noise.data
        cov = mne.Covariance(matrix, self.info.ch_names, [], [], n_samples)
        return mne.beamformer.make_lcmv(
            self.info, self.forward, cov, 0.05, self.noise, pick_ori="max-power"
        )


def _epochs(data: np.ndarray, info: mne.Info) -> mne.BaseEpochs:
    onsets = 2 * data.shape[-1] * np.arange(1, len(data) + 1)
    events = np.column_stack([onsets, np.zeros_like(onsets), np.ones_like(onsets)])
    return mne.EpochsArray(data, info, events, _SPAN[0], verbose=False)


@cache
def cortex() -> Cortex:
    """Read the head once in each process."""
    folder = os.environ.get("MSNET_TEST_DATA")
    if not folder:
        raise SystemExit("Set MSNET_TEST_DATA to the folder that holds fsaverage5.")
    with mne.use_log_level("error"):
        return Cortex(Path(folder))


def fidelity(seed: int) -> dict[str, float]:
    """Correlate the planted sources with their ROIs, in the band, via the sensors."""
    head, rng = cortex(), np.random.default_rng(seed)
    pair = PAIRS[seed % len(PAIRS)]
    ends = [head.names.index(name) for name in pair]
    sources, fields = head.sources(rng, pair, n_epochs=40)
    epochs = head.sensors(rng, sources, fields)
    operators = {
        "dSPM": (head.inverse, None),
        "LCMV": (head.beamformer(sources, fields), head.forward["src"]),
    }
    labels, row = [head.labels[end] for end in ends], {}
    for method, (operator, src) in operators.items():
        for mode in ("mean_flip", "max_power"):
            rois = label_epochs(epochs, operator, labels, mode=mode, src=src)
            both = np.concatenate([rois.get_data(), sources[:, ends]], axis=1)
            correlation = np.corrcoef(
                np.hstack([_BAND.coefficients(x, rois.info["sfreq"]) for x in both])
            )
            for end in (0, 1):
                row[f"{method}, {mode}, {end}"] = abs(correlation[end, end + 2])
    return row


def main() -> None:
    """Print the correlation of each mode's ROI signals with the planted sources."""
    args = parse_arguments(__doc__, runs=40)
    rows = repeat(fidelity, args.seeds)  # workers could not import this script's cache
    print_header("Operator", "Mode", "Lowest", "Median", "Highest")
    for method in METHODS:
        for mode in ("mean_flip", "max_power"):
            values = pd.concat([rows[f"{method}, {mode}, {end}"] for end in (0, 1)])
            print_row([method, mode, *values.quantile([0, 0.5, 1]).round(2)])


if __name__ == "__main__":
    main()
