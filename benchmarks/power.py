"""Charts of how many trials show a change, and how many show a lasting edge.

Run as ``python -m benchmarks.power [PART ...]``. It writes docs/images/power.png and
coherence.png.
"""

from collections import defaultdict
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

import mne_msnet as msn
from mne_msnet.simulation import Coupling, simulate_study
from mne_msnet.viz.drawing.canvas import COLORS

from .charts import IMAGES
from .common import COUPLINGS, Repeat, each_coupling, print_header, print_row, run_parts
from .scenarios import ANY_DELAY, Scenario, edge_pairs

GAINS, TRIALS = (0.12, 0.25, 0.4, 0.7, 1.2), (10, 20, 40, 80, 160, 320)
BANDS = {"4–8 Hz": (4.0, 8.0), "8–12 Hz": (8.0, 12.0), "15–25 Hz": (15.0, 25.0)}
# Each panel: its title, its x label, what varies, and what is held.
PANELS: list[tuple[str, str, str, tuple[float, ...], dict[str, Any]]] = [
    (
        "Pooled, 2.5 s trials",
        "Trials (count)",
        "n_epochs",
        (10, 20, 40, 80, 160),
        {"length": 2.5},
    ),
    (
        "Pooled, 5 s trials",
        "Trials (count)",
        "n_epochs",
        (5, 10, 20, 40, 80),
        {"length": 5.0},
    ),
    (
        "One trial alone",
        "Trial length (s)",
        "length",
        (5, 10, 20, 40, 80),
        {"n_epochs": 1},
    ),
]


def run(
    seed: int, coupling: str, band: tuple[float, float], n_epochs: int, length: float
) -> dict[str, Any]:
    """Tell whether an edge that begins mid-trial is found to begin near there."""
    window: dict[str, Any] = {"tmin": -length / 2, "tmax": length / 2}
    epochs = simulate_study(
        coupling=coupling,
        band=band,
        n_epochs=n_epochs,
        offset=None,
        seed=seed,
        **window,
    )[0]
    mode = "single" if n_epochs == 1 else "pooled"
    network = msn.multiscale_connectivity(
        epochs, fmin=band[0], fmax=band[1], mode=mode, **window
    )
    onsets = network.edges.query("source == '0' and target == '1'")["tmin"]
    return {"found": (onsets.abs() <= length / 10).any()}


def run_lasting(
    seed: int, gain: float, counts: tuple[int, ...] = TRIALS
) -> dict[str, Any]:
    """Return a lasting edge's coherence, and whether its first trials show it."""
    scenario = Scenario(Coupling(0, 1, gain=gain), n_epochs=max(counts), **ANY_DELAY)
    study = scenario.quick().study(seed)
    sos = signal.butter(
        4, (8, 12), "bandpass", fs=study.epochs.info["sfreq"], output="sos"
    )
    u, v = signal.hilbert(
        signal.sosfiltfilt(sos, study.epochs.get_data([0, 1]))
    ).swapaxes(0, 1)
    parts = {n: study._replace(epochs=study.epochs[:n]) for n in counts}
    found = each_coupling(
        lambda c: {
            str(n): study.pairs <= edge_pairs(part.fit(c)) for n, part in parts.items()
        }
    )
    return found | {"coherence": abs(np.corrcoef(u.ravel(), v.ravel())[0, 1])}


def coherence(repeat: Repeat) -> None:
    """Measure and draw the trials that each kind needs, by the band's coherence."""
    figure, axes = plt.subplots(
        1, 2, figsize=(8, 3.6), sharey=True, layout="constrained"
    )
    print_header("Coherence", *(f"Trials for 85%, {c}s" for c in COUPLINGS))
    for gain, color, marker in zip(GAINS, COLORS, "os^vD", strict=False):
        means, needed = repeat(run_lasting, gain=gain).mean(), []
        label = f"{means['coherence']:.2f}"
        for ax, kind in zip(axes, COUPLINGS, strict=True):
            shares = [100 * means[f"{kind} {n}"] for n in TRIALS]
            ax.plot(TRIALS, shares, color=color, marker=marker, label=label)
            needed.append(_enough(TRIALS, shares))
        print_row([label, *needed])
    for ax, kind in zip(axes, COUPLINGS, strict=True):
        _label(ax, f"{kind.title()}s, 8–12 Hz", "Trials of 2.5 s (count)", TRIALS)
    axes[0].set_ylabel("Studies with the edge found (%)")
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, title="Coherence", loc="outside right center")
    figure.savefig(IMAGES / "coherence.png", dpi=110)


def _enough(amounts: tuple[float, ...], shares: list[float]) -> str:
    """Return the least amount of data with which 85% of studies find the edge."""
    enough = (n for n, share in zip(amounts, shares, strict=True) if share >= 85)
    return str(next(enough, f"Over {amounts[-1]}"))


def _label(ax: Any, title: str, xlabel: str, values: tuple[float, ...]) -> None:
    ax.set(title=title, xlabel=xlabel, xscale="log", ylim=(-3, 103))
    ax.set_xticks(values, map(str, values))
    ax.minorticks_off()
    ax.grid(alpha=0.3)


def onsets(repeat: Repeat) -> None:
    """Measure and draw how often the envelopes show an onset."""
    figure, axes = plt.subplots(
        1, 3, figsize=(10, 3.8), sharey=True, layout="constrained"
    )
    needed = defaultdict[tuple[str, str], list[str]](list)
    for ax, (title, xlabel, varied, values, held) in zip(axes, PANELS, strict=True):
        for (name, band), color, marker in zip(
            BANDS.items(), COLORS, "os^", strict=False
        ):
            for coupling, line in (("strong", "-"), ("moderate", "--")):
                case = {"coupling": coupling, "band": band, **held}
                shares = [
                    100 * repeat(run, **case, **{varied: v})["found"].mean()
                    for v in values
                ]
                needed[name, coupling].append(_enough(values, shares))
                label = f"{name}, {coupling}"
                ax.plot(values, shares, line, color=color, marker=marker, label=label)
        _label(ax, title, xlabel, values)
    print_header("Band", "Coupling", *(title for title, *_ in PANELS))
    for names, cells in needed.items():
        print_row([*names, *cells])
    axes[0].set_ylabel("Studies with the onset found (%)")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )
    figure.savefig(IMAGES / "power.png", dpi=110)


if __name__ == "__main__":
    run_parts(__doc__, onsets, coherence, runs=40)
