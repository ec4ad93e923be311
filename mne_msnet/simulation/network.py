"""Studies of coupled oscillators, with the nuisances of real recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import mne
import numpy as np
import pandas as pd
from scipy import signal

from ..utils.checks import check_int, check_memory, check_number, check_option
from ..utils.docs import fill_doc
from .design import Clock, Coupling, Planted
from .nuisances import N_AFFECTED, NUISANCES
from .oscillators import oscillate, settling_time
from .truth import Truth

# The coefficient of each node's AR(1) noise.
_NOISE_POLE = 0.9
# The standard deviation of the white noise that is added after the leakage.
_SENSOR_NOISE = 0.05


@fill_doc
def simulate_network(
    *,
    edges: Sequence[Coupling] = (),
    nuisance: str | Sequence[str] | Mapping[str, float] = (),
    n_epochs: int | Sequence[int] = 160,
    n_nodes: int = 6,
    tmin: float = -0.5,
    tmax: float = 2.0,
    padding: float = 2.0,
    spacing: float | None = None,
    band: tuple[float, float] = (8.0, 12.0),
    snr: float | Sequence[float] = 2.0,
    leakage: float = 0.0,
    louder: Mapping[int, float] | None = None,
    excited: Mapping[int, float] | None = None,
    sfreq: float = 200.0,
    seed: int | np.random.Generator | None = None,
) -> tuple[mne.EpochsArray, Truth]:
    """Simulate epochs of damped oscillators that drive each other.

    Each node is ``snr`` times its rhythm plus unit-variance AR(1) noise with
    coefficient 0.9. The median node's rhythm has unit variance.

    Parameters
    ----------
    edges : list of Coupling
        The edges to plant.
    nuisance : str | list of str | dict
        What the data have besides directed coupling. Give names, or a dict of name
        to size, where 1 is the usual size:

        - ``"shared_gain"``: the first four nodes wax and wane together.
        - ``"slow_gain"``: they do so over seconds, as in a resting network.
        - ``"jittered_fall"``: they lose 70% of their amplitude for 0.75 s, from a time
          between 0 and 0.6 s that varies by trial.
        - ``"evoked"``: a wave of varying size and latency reaches them 30 ms apart.
        - ``"lateralised"``: the first three fall by 60% around 0.6 s, 0.1 s apart,
          after odd event codes, and rise after even ones.
        - ``"bursts"``: every node waxes and wanes by itself.
        - ``"drift"``: every node's level wanders by itself, over some tens of trials.
        - ``"heartbeat"``: an artefact of rank two in all nodes.
    n_epochs : int | list of int
        The number of trials, or one for each of the event codes 1, 2 and so on, which
        come in random order.
    n_nodes : int
        The number of nodes.
    tmin : float
        The start of the window that is meant for analysis, in seconds.
    tmax : float
        The end of that window, in seconds.
    padding : float
        Seconds simulated on each side of the window.
    spacing : float | None
        Cut the epochs from one recording, with events this many seconds apart, so
        that they may overlap. Each event ends what is locked to the one before it.
        None gives independent trials.
    band : tuple of float
        The band, in Hz. The rhythms peak near its centre, and are half as wide as it
        is.
    snr : float | list of float
        The amplitude of the rhythms over that of the noise, for all nodes or for each.
    leakage : float
        Each node instantly receives up to this share of each other, with either sign.
    louder : dict | None
        By node, a factor on its rhythm's amplitude from the middle of the window on.
        It applies after the coupling, so the node's targets do not receive it.
    excited : dict | None
        By node, a factor on the noise that drives it, from the middle of the window
        on. The node's targets do receive this one.
    sfreq : float
        The sampling rate, in Hz.
    %(seed)s

    Returns
    -------
    epochs : mne.Epochs
        With ``misc`` channels named ``"0"``, ``"1"`` and so on.
    truth : Truth
        The planted edges, links and changes, and which trials have each edge.

    Examples
    --------
    >>> from mne_msnet.simulation import Coupling, simulate_network
    >>> edge = Coupling(0, 1, gain=2, onset=0.0, offset=0.75)
    >>> epochs, truth = simulate_network(edges=[edge], nuisance="shared_gain", seed=0)
    >>> truth.change_points.kind.tolist()
    ['on', 'off']
    """
    rng = np.random.default_rng(seed)
    sizes = _nuisance_sizes(nuisance)
    _check_nodes(n_nodes, edges, [*(louder or ()), *(excited or ())], snr)
    _check_timing(tmin, tmax, padding, band, sfreq)
    counts = [check_int("n_epochs", n, 1) for n in np.ravel(n_epochs).tolist() or [0]]
    # An epoch's samples, counted from its event.
    span = np.arange(
        round((tmin - padding) * sfreq), round((tmax + padding) * sfreq) + 1
    )
    n_settling = round(settling_time(band) * sfreq)
    step = 2 * len(span)
    if spacing is not None:
        step = round(check_number("spacing", spacing, above=1 / sfreq) * sfreq)
    n_samples = max(len(span) + n_settling, 0 if spacing is None else step)
    check_memory(32 * sum(counts) * n_nodes * n_samples, "The study", "Lower n_epochs.")

    codes = rng.permutation(np.repeat(np.arange(len(counts)) + 1, counts))
    starts = step * np.arange(len(codes))
    clock = _clock(span, n_settling, None if spacing is None else starts, codes, sfreq)

    planted = [Planted.draw(rng, edge, codes) for edge in edges]
    second_half = clock.times >= (tmin + tmax) / 2
    rhythms = rng.standard_normal((clock.shape[0], n_nodes, clock.shape[1]))
    _amplify(rhythms, excited, second_half)
    oscillate(rng, rhythms, clock, band, planted)
    rhythms /= _median_amplitude(rhythms[..., n_settling:])
    _amplify(rhythms, louder, second_half)
    for name, size in sizes.items():
        NUISANCES[name](rng, rhythms, clock, size=size, freq=np.mean(band))
    data = _observe(rng, rhythms[..., n_settling:], snr, leakage)
    if spacing is not None:
        data = np.stack([data[0, :, start : start + len(span)] for start in starts])

    names = [str(node) for node in range(n_nodes)]
    events = np.column_stack([starts - min(span[0], 0), np.zeros_like(codes), codes])
    info = mne.create_info(names, sfreq, "misc")
    epochs = mne.EpochsArray(data, info, events, span[0] / sfreq, verbose=False)
    truth = _truth(names, planted, tmin, tmax)
    linked = sizes.get("shared_gain") or sizes.get("slow_gain")
    shared = names[:N_AFFECTED] if linked else []
    links = pd.DataFrame(combinations(shared, 2), columns=["node_a", "node_b"])
    return epochs, replace(truth, links=links)


def _nuisance_sizes(
    nuisance: str | Sequence[str] | Mapping[str, float] | None,
) -> dict[str, float]:
    """Return each nuisance's size, in the order in which they apply."""
    names = [nuisance] if isinstance(nuisance, str) else nuisance or ()
    sizes = names if isinstance(names, Mapping) else dict.fromkeys(names, 1.0)
    for name in sizes:
        check_option("nuisance", name, NUISANCES)
    return {n: check_number(n, sizes[n]) for n in NUISANCES if n in sizes}


def _check_nodes(
    n_nodes: int,
    edges: Sequence[Coupling],
    changed: list[int],
    snr: float | Sequence[float],
) -> None:
    check_int("n_nodes", n_nodes, 1)
    if isinstance(edges, Coupling) or not all(isinstance(e, Coupling) for e in edges):
        raise TypeError("edges must be a list of Coupling, such as [Coupling(0, 1)].")
    named = changed + [node for edge in edges for node in (edge.source, edge.target)]
    if absent := [node for node in named if node not in range(n_nodes)]:
        raise ValueError(f"There is no node {absent[0]!r}. Use 0 to {n_nodes - 1}.")
    if np.shape(snr) not in ((), (n_nodes,)) or not np.isfinite(snr).all():
        raise ValueError(f"snr must be a number, or one for each of {n_nodes} nodes.")


def _check_timing(
    tmin: float, tmax: float, padding: float, band: tuple[float, float], sfreq: float
) -> None:
    check_number("tmax", tmax, above=check_number("tmin", tmin))
    if check_number("padding", padding) < 0:
        raise ValueError(f"padding must be 0 or more, got {padding!r}.")
    nyquist = check_number("sfreq", sfreq, above=0) / 2
    if np.shape(band) != (2,) or not 0 < band[0] < band[1] < nyquist:
        raise ValueError(f"band must rise between 0 and {nyquist:g} Hz, got {band!r}.")


def _clock(
    span: np.ndarray,
    n_settling: int,
    starts: np.ndarray | None,
    codes: np.ndarray,
    sfreq: float,
) -> Clock:
    """Lay out separate trials or, given each epoch's first sample, one recording."""
    if starts is None:
        samples = np.arange(span[0] - n_settling, span[-1] + 1)
        trials = np.arange(len(codes))[:, np.newaxis]
        return Clock(samples[np.newaxis] / sfreq, trials, codes, sfreq)
    samples = np.arange(span[0] - n_settling, starts[-1] + span[-1] + 1)[np.newaxis]
    trials = (np.searchsorted(starts, samples, side="right") - 1).clip(0)
    return Clock((samples - starts[trials]) / sfreq, trials, codes, sfreq)


def _amplify(
    rhythms: np.ndarray, factors: Mapping[int, float] | None, second_half: np.ndarray
) -> None:
    """Multiply some nodes by their factors in the second half, in place."""
    for node, factor in (factors or {}).items():
        rhythms[:, node] *= np.where(second_half, check_number("A factor", factor), 1.0)


def _median_amplitude(rhythms: np.ndarray) -> float:
    """Return the median node's root mean square, refusing a network that explodes."""
    powers = np.einsum("rnt,rnt->nt", rhythms, rhythms) / len(rhythms)
    halves = [half.mean() for half in np.array_split(powers, 2, axis=1)]
    if not halves[1] < 1e4 * halves[0]:
        raise ValueError(
            "The edges make the rhythms grow without bound. Lower the gains of those "
            "that form a loop."
        )
    return float(np.median(np.sqrt(powers.mean(axis=1))))


def _observe(
    rng: np.random.Generator,
    rhythms: np.ndarray,
    snr: float | Sequence[float],
    leakage: float,
) -> np.ndarray:
    """Add each node's noise, mix the nodes, and add a little white noise."""
    white = rng.standard_normal(rhythms.shape)
    scale = np.sqrt(1 - _NOISE_POLE**2)
    white[..., 0] /= scale  # start in the steady state
    data = signal.lfilter([scale], [1, -_NOISE_POLE], white)
    data += np.reshape(snr, (-1, 1)) * rhythms
    if check_number("leakage", leakage):
        mixing = leakage * rng.uniform(-1, 1, (data.shape[1],) * 2)
        np.fill_diagonal(mixing, 1.0)
        data = mixing @ data
    rng.standard_normal(out=white)
    white *= _SENSOR_NOISE
    data += white
    return data


def _truth(names: list[str], planted: list[Planted], tmin: float, tmax: float) -> Truth:
    """List the edges and changes that the couplings make within the window."""
    stretches, changes = [], []
    for edge in (p.edge for p in planted):
        onset, offset = edge.interval
        on = [(onset, offset)] if edge.gain else []
        kinds = ("on", "off") if edge.gain else ("off", "on")
        if edge.otherwise and edge.gain:
            on, kinds = [(tmin, tmax)], ("strength", "strength")
        elif edge.otherwise:
            on = [(tmin, onset), (offset, tmax)]
        stretches += [
            (edge.source, edge.target, start, stop)
            for start, stop in on
            if max(start, tmin) < min(stop, tmax)
        ]
        changes += [
            (names[edge.target], time, kind)
            for time, kind in zip(edge.interval, kinds, strict=True)
            if tmin < time < tmax and edge.gain != edge.otherwise
        ]
    truth = replace(
        Truth.from_links(names, stretches, tmin, tmax),
        change_points=pd.DataFrame(changes, columns=["node", "time", "kind"]),
    )
    if not planted:
        return truth
    first = planted[0]
    onsets = pd.Series(first.edge.interval[0] + first.shifts, name="onset")
    return replace(
        truth,
        onsets=None if first.edge.onset is None else onsets.where(first.coupled),
        coupled=pd.DataFrame(np.column_stack([p.coupled for p in planted])),
    )
