"""The chart of how many trials, of what length and band, show a change.

Run as ``python -m benchmarks.power``. It writes docs/images/power.png.
"""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import mne_msnet as msn
from benchmarks.common import parse_arguments, repeat
from mne_msnet.drawing.canvas import COLORS
from mne_msnet.simulation import simulate_study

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


def main() -> None:
    """Measure and draw."""
    args = parse_arguments(__doc__)
    figure, axes = plt.subplots(
        1, 3, figsize=(10, 3.8), sharey=True, layout="constrained"
    )
    for ax, (title, xlabel, varied, values, held) in zip(axes, PANELS, strict=True):
        for (name, band), color, marker in zip(
            BANDS.items(), COLORS, "os^", strict=False
        ):
            for coupling, line in (("strong", "-"), ("moderate", "--")):
                case = {"coupling": coupling, "band": band, **held}
                shares = [
                    100
                    * repeat(run, args.seeds, args.n_jobs, **case, **{varied: v})[
                        "found"
                    ].mean()
                    for v in values
                ]
                print(
                    title,
                    name,
                    coupling,
                    dict(zip(values, map(round, shares), strict=True)),
                )
                label = f"{name}, {coupling}"
                ax.plot(values, shares, line, color=color, marker=marker, label=label)
        ax.set(title=title, xlabel=xlabel, xscale="log", ylim=(-3, 103))
        ax.set_xticks(values, map(str, values))
        ax.minorticks_off()
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("Studies with the onset found (%)")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
    )
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "power.png", dpi=110)


if __name__ == "__main__":
    main()
