"""Draw the illustrations of the method. Run as: python docs/images/method.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from claims import BLUE, GREY, ORANGE, join, node
from matplotlib.figure import Figure
from scipy import signal, special

LAGS = np.arange(-6, 7)
TIMES = np.arange(-8, 33) / 16


def model() -> Figure:
    """Draw a recursive partition, and the target's sources in each segment."""
    figure, axes = plt.subplot_mosaic(
        "TTT;abc", figsize=(7, 3.2), width_ratios=[4, 2.5, 3.5], height_ratios=[1, 1]
    )
    tree = axes.pop("T")
    for row, cuts in enumerate(([0, 10], [0, 4, 10], [0, 4, 6.5, 10])):
        color = BLUE if row == 2 else "0.8"
        tree.barh(-row, np.diff(cuts) - 0.06, 0.6, cuts[:-1], color=color)
    tree.set_yticks([0, -1, -2], ["The window", "First split", "Segments"])
    tree.set(xlim=(0, 10), xticks=[], frame_on=False)
    tree.set_title("time →", loc="right", fontsize="medium")
    tree.tick_params(length=0)
    places = {"A": (-1, 1), "B": (0, 1), "C": (1, 1)}
    for ax, sources in zip(axes.values(), ("AB", "B", "BC"), strict=True):
        node(ax, 0, 0, "u", ORANGE)
        for name, place in places.items():
            node(ax, *place, name, BLUE if name in sources else GREY)
            if name in sources:
                join(ax, place, (0, 0))
        ax.set(xlim=(-1.5, 1.5), ylim=(-0.3, 1.3), xticks=[], yticks=[])
        ax.set_facecolor("0.94")
        ax.spines[:].set_visible(False)
    return figure


def series() -> Figure:
    """Draw the steps from a signal to the series."""
    rng, sfreq = np.random.default_rng(0), 320
    sos = signal.butter(3, (8, 12), "bandpass", fs=sfreq, output="sos")
    rhythm, noise = rng.standard_normal((2, 7 * sfreq))
    recorded = 6 * signal.sosfiltfilt(sos, rhythm) + 0.5 * noise
    analytic = signal.hilbert(signal.sosfiltfilt(sos, recorded))
    shown = slice(2 * sfreq, 5 * sfreq + 1)
    recorded, analytic = recorded[shown], analytic[shown]
    times = np.arange(len(recorded)) / sfreq
    kept = slice(None, None, sfreq // 16)

    figure, (top, middle, bottom) = plt.subplots(3, figsize=(7, 3.8), sharex=True)
    top.plot(times, recorded, color=GREY, linewidth=0.7)
    middle.plot(times, analytic.real, color=GREY, linewidth=0.7)
    middle.plot(times[kept], np.abs(analytic[kept]), ".-", color=BLUE)
    bottom.axhline(0, color="0.8")
    bottom.plot(times[kept][1:], np.diff(np.abs(analytic[kept])), ".-", color=ORANGE)
    titles = "The signal", "Its 8–12 Hz rhythm, and the envelope", "The series X"
    for ax, title in zip(figure.axes, titles, strict=True):
        ax.set(title=title, yticks=[])
    bottom.set_xlabel("Time (s)")
    return figure


def lead() -> Figure:
    """Draw a cross-correlation and its mirror image, without a lead and with one."""
    figure, axes = plt.subplots(1, 2, figsize=(7, 2.6), sharey=True)
    titles = "Leakage: $c(l)$ = $c(-l)$", "A lead: $c(l)$ exceeds $c(-l)$"
    for ax, delay, title in zip(axes, (0, 1.5), titles, strict=True):
        c = np.exp(-((LAGS - delay) ** 2) / 5)
        ax.plot(LAGS, c, "o-", color=BLUE, label="As recorded")
        ax.plot(LAGS, c[::-1], "--", color=ORANGE, label="Backwards")
        ax.fill_between(LAGS, c, c[::-1], LAGS >= 0, color=BLUE, alpha=0.2)
        ax.set(title=title, xlabel="Lag $l$ (samples)", xticks=LAGS[::2], yticks=[0])
    axes[0].set_ylabel("Cross-correlation $c(l)$")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
    return figure


def waveforms() -> Figure:
    """Draw the cross-correlation of waveforms at two phases, and its square."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.6))
    delay = 1.5
    for degrees, color, shift in ((0, BLUE, -0.17), (110, ORANGE, 0.17)):
        phase = np.pi / 2 * LAGS + np.radians(degrees)
        c = np.exp(-((LAGS - delay) ** 2) / 9) * np.cos(phase)
        left.plot(LAGS, c, "o-", color=color, label=f"{degrees}°")
        right.bar(LAGS + shift, c**2, 0.34, color=color)
    right.axvline(delay, color="black", linestyle="--", label="Delay")
    left.legend(title="Phase", loc="upper left")
    right.legend(loc="upper left")
    left.set(title="$c(l)$", xlabel="Lag $l$ (samples)", yticks=[0])
    right.set(title="$c(l)^2$", xlabel="Lag $l$ (samples)", yticks=[0])
    return figure


def ghosts() -> Figure:
    """Draw an edge, its ghost and a second edge, with what leakage predicts of each."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.7), width_ratios=[2, 3])
    places = {"a": (0, 1), "b": (1.4, 1), "v": (0, 0), "u": (1.4, 0)}
    for name, place in places.items():
        node(left, *place, name, BLUE)
    join(left, places["a"], places["b"])
    join(left, places["u"], places["b"])
    join(left, places["v"], places["b"], color=GREY, linestyle=(0, (2, 1.5)))
    join(left, places["a"], places["v"], head=False, color=ORANGE, linewidth=6)
    left.text(-0.1, 0.5, "leakage", color=ORANGE, ha="right", va="center")
    left.text(0.65, 0.3, "ghost", color="0.35")
    left.set(xlim=(-0.7, 1.6), ylim=(-0.3, 1.3))
    left.set_axis_off()

    pairs = ["a → b\naccepted first", "v → b\nits ghost", "u → b\na second edge"]
    right.bar(pairs, [1, 0.5, 0.45], 0.6, color="0.8", label="Measured")
    copies = {"x": [1, 2], "y": [0.45, 0.06], "yerr": [0.15, 0.06]}
    right.errorbar(**copies, fmt="o", color=ORANGE, capsize=4, label="Copy of a → b")
    right.set(ylabel="Asymmetry D", yticks=[0])
    right.legend()
    return figure


def changes() -> Figure:
    """Draw a pair's mean product with its segments, and the trials' steps."""
    on = (TIMES >= 0) & (TIMES < 0.75)
    products = 0.4 * on + np.random.default_rng(0).standard_normal((160, len(TIMES)))
    figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.6), width_ratios=[3, 2])
    left.plot(TIMES, products.mean(axis=0), ".", color=GREY)
    left.step(TIMES, on * products[:, on].mean(), where="mid", color=BLUE)
    left.set(title="The search proposes segments", xlabel="Time (s)", yticks=[0])
    left.set_ylabel("Coupling, mean of trials")
    steps = products[:, on].mean(axis=1) - products[:, TIMES < 0].mean(axis=1)
    right.hist(steps, 15, color=BLUE)
    right.axvline(0, color="black", linestyle="--")
    right.set(title="The trials must agree", xlabel="Step at 0 s", ylabel="Trials")
    return figure


def links() -> Figure:
    """Draw both sides of the identity, for simulated rhythms that leak."""
    rng, n = np.random.default_rng(0), 200_000
    rhythms = rng.standard_normal((2, n)) + 1j * rng.standard_normal((2, n))
    gains = np.exp(0.25 * rng.standard_normal((2, n)))
    figure, axes = plt.subplots(1, 2, figsize=(7, 2), sharex=True, sharey=True)
    cases = {"Leakage alone": gains, "Leakage and shared power": gains[0]}
    for ax, (title, gain) in zip(axes, cases.items(), strict=True):
        y, z = np.array([[1, 0.3], [0.3, 1]]) @ (gain * rhythms)
        w = y * z.conj()
        measured = np.cov(np.abs(y) ** 2, np.abs(z) ** 2)[0, 1]
        sides = ["What leakage gives", "Covariance of powers"]
        ax.barh(sides, [w.real.var() - w.imag.var(), measured], color=[GREY, BLUE])
        ax.set(title=title, xticks=[0])
    return figure


def trials() -> Figure:
    """Draw trials whose edge begins at different times, and their mean."""
    centre, spread = 0.6, 0.25
    onsets = np.random.default_rng(0).normal(centre, spread, 40)
    on = onsets[:, None] <= TIMES
    figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.6), sharex=True)
    left.barh(range(len(onsets)), TIMES[-1] - onsets, 0.7, onsets, color=BLUE)
    left.set(title="When each trial has the edge", xlabel="Time (s)", ylabel="Trial")
    right.plot(TIMES, on.mean(axis=0), ".", color=GREY)
    right.plot(TIMES, special.ndtr((TIMES - centre) / spread), color=BLUE)
    right.axvspan(centre - spread, centre + spread, color=ORANGE, alpha=0.2)
    right.text(centre + spread + 0.05, 0.3, "τ ± s", color=ORANGE)
    right.set(title="Their mean, $m(t)$", xlabel="Time (s)", xlim=TIMES[[0, -1]])
    return figure


if __name__ == "__main__":
    plt.rcParams["figure.constrained_layout.use"] = True
    plt.rcParams["axes.titlesize"] = "medium"
    plt.rcParams["axes.spines.top"] = plt.rcParams["axes.spines.right"] = False
    for draw in (model, series, lead, waveforms, ghosts, changes, links, trials):
        draw().savefig(Path(__file__).with_suffix("") / f"{draw.__name__}.png", dpi=110)
