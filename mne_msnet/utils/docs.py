"""The description of each parameter that several public functions share.

As in MNE, a docstring names an entry as ``%(fmin)s``, and ``fill_doc`` puts in its
text.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

docdict: dict[str, str] = {}

# Making the band's series.
docdict["fmin"] = """
fmin : float
    The lower edge of the band, in Hz.
"""
docdict["fmax"] = """
fmax : float
    The upper edge of the band, in Hz.
"""
docdict["tmin"] = """
tmin : float | None
    The start of the analysed window, in seconds from the event. The filter needs data
    on each side of the window: 0.62 s for 8-12 Hz. None starts as early as that
    allows, and a time that is too early is moved, with a warning. If next to nothing
    would be left, as in epochs of a second, the data are mirrored at their ends
    instead, with a warning.
"""
docdict["tmax"] = """
tmax : float | None
    The end of the analysed window, in seconds from the event. None ends as late as the
    filter allows.
"""
docdict["picks"] = """
picks : str | array-like | slice | None
    The channels that become nodes, as in MNE. None takes the data channels and the
    ``misc`` channels. Bad channels are always left out.
"""
docdict["envelope"] = """
envelope : "amplitude" | "power" | "log_power"
    Whether the series is the Hilbert envelope, its square, or the natural logarithm of
    its square.
"""
docdict["difference"] = """
difference : bool
    Whether each sample is the envelope's change since the sample before it.
"""
docdict["preset"] = """
preset : None | "paper"
    ``"paper"`` is the published recipe: ``orthogonalize=False``, ``decim=1``,
    ``lags=7`` and ``penalty="paper"``, which fits each trial alone. It finds edges in
    noise, and warns of that. A keyword that you give overrides the preset.
"""
docdict["coupling"] = """
coupling : "envelope" | "waveform"
    What one node passes on to another: the power of its rhythm, or the rhythm itself.
    Waveforms show much fainter coupling, but none that is of amplitude alone. Their
    links are lagged coupling whose direction the data do not settle. They take no
    ``preset``, ``envelope``, ``orthogonalize`` or ``decim``, nor the paper's penalty,
    and they are never differenced.
"""
docdict["orthogonalize_or_test"] = """
orthogonalize : bool | None
    How leakage is dealt with. None leaves the signals as they are, and uses tests that
    leakage cannot pass. True orthogonalises the signals symmetrically before their
    envelopes are taken, and False does not. With either of these two, a link is a plain
    correlation, which leakage can make.
"""
_DECIM = """
    The factor by which the sampling rate falls. ``"auto"`` gives a rate of four times
    the bandwidth (16 Hz for 8-12 Hz), whatever the recording's rate."""
docdict["decim"] = f'decim : "auto" | int{_DECIM}'
docdict["decim_or_preset"] = f"""
decim : "auto" | int | None{_DECIM}
    None is the preset's value, or else ``"auto"``.
"""
_REMOVE_EVOKED = """
    Whether to take the evoked wave out of each trial before the envelope is taken,
    allowing for its size and latency to vary between trials."""
docdict["remove_evoked"] = f"remove_evoked : bool{_REMOVE_EVOKED}"
docdict["remove_evoked_or_preset"] = f"""
remove_evoked : bool | None{_REMOVE_EVOKED}
    None is True, except with the paper's penalty.
"""
docdict["align_channels"] = """
align_channels : bool
    Whether to undo delays that the amplifier put between channels. Channels are shifted
    only if the data show such delays, and never with the paper's penalty. The delays
    are measured on all good sensors, picked or not. They are in the result's
    ``settings["channel_delays"]``, in seconds.
"""
docdict["remove_heartbeat"] = """
remove_heartbeat : bool
    Whether to subtract the heartbeat. It is subtracted only if the data show one, and
    never with the paper's penalty. The result's ``settings["heartbeat"]`` has its rate,
    in beats per minute.
"""

# Fitting the network.
_LAGS = """
    The number of past samples through which a source may act. ``"auto"`` chooses from 1
    to 8 by an information criterion, and is 2 where nothing stands out. For the series
    of a band it is at least 3."""
docdict["lags"] = f'lags : "auto" | int{_LAGS}'
docdict["lags_or_preset"] = f"""
lags : "auto" | int | None{_LAGS}
    None is the preset's value, or else ``"auto"``.
"""
docdict["alpha"] = """
alpha : float
    The accepted chance of any false edge in one network, be it a trial's or the pooled
    one. The same chance is accepted, separately, of any false link.
"""
docdict["partition"] = """
partition : "recursive" | "dyadic"
    Whether a change point may lie at any sample, or only where repeated halving of the
    window cuts it.
"""
_PENALTY = """
    ``"calibrated"`` whitens the series, and keeps the sources that lead their target.
    ``"paper"`` is the published group-lasso cost, which assumes white series. It has no
    test of a lead, no links and no conditions."""
docdict["penalty"] = f'penalty : "calibrated" | "paper"{_PENALTY}'
docdict["penalty_or_preset"] = f"""
penalty : "calibrated" | "paper" | None{_PENALTY}
    None is the preset's value, or else ``"calibrated"``.
"""
docdict["mode"] = """
mode : "auto" | "single" | "pooled" | "guided"
    ``"single"`` fits each trial alone, and ``"pooled"`` fits all trials together.
    ``"guided"`` fits them together, and then finds each trial's own change times and
    strengths. ``"auto"`` is ``"guided"`` for eight or more trials with the calibrated
    penalty, and else ``"single"``.
"""
docdict["search"] = """
search : "auto" | "exact"
    ``"exact"`` tries every interval, in a time that grows with the square of the
    window's length. ``"auto"`` does so for up to 64 samples, and searches longer series
    from coarse to fine.
"""
docdict["min_size"] = """
min_size : int | None
    The fewest samples in a segment. With the paper's penalty, a shorter segment is
    allowed but has no sources, and None is 16. With the calibrated penalty, None is
    enough for ``max(16, 6 * lags)`` observations over all trials, and at least 4.
"""
docdict["split_penalty"] = """
split_penalty : float | None
    Each change point costs this times the logarithm of the number of samples. None is
    the paper's 3/2 for the recursive partition and 1/2 for the dyadic one, but at most
    1 for a band's trials that are fitted together with the calibrated penalty.
"""
docdict["noise_std"] = """
noise_std : float | array, shape (n_nodes,) | None
    For the paper's penalty only: what each node's series is divided by, in the units of
    the series. None is its root mean square over the trial.
"""

# Reading a network.
docdict["network"] = """
network : DynamicNetwork
    A fitted network.
"""
docdict["of"] = """
of : "edges" | "links"
    Whether to take the directed edges or the undirected links.
"""
docdict["bin_width"] = """
bin_width : float | None
    The width of a bin, in seconds. None gives about 20 bins of whole samples.
"""
docdict["nodes_to_count"] = """
nodes : str | list | dict | None
    The targets whose change points are counted. A dict of name to targets gives a
    histogram for each name. None is all nodes. A link's change counts for either of
    its nodes.
"""
docdict["align"] = """
align : str | array, shape (n_epochs,) | None
    The time in each epoch that becomes 0, such as that of its response. Give the name
    of a metadata column, or the times, in seconds from the event. None is the event.
"""
docdict["kinds_to_count"] = """
kind : str | list of str | None
    The kind of change to count: ``"on"``, ``"off"``, ``"rewire"`` or ``"strength"``. A
    list gives a histogram for each. None counts all kinds together.
"""

# Statistics.
docdict["null"] = """
null : "shuffle" | "shift" | "reverse"
    The null hypothesis. ``"shuffle"`` pairs each node with other trials of the same
    condition, which keeps the responses to the event and removes all coupling.
    ``"shift"`` rotates each trial in time, all nodes together, which keeps the coupling
    and removes its timing. ``"reverse"`` plays half of the trials backwards, which
    keeps the coupling and removes its direction. Under each null, trials that overlap
    stay neighbours.
"""
docdict["n_permutations"] = """
n_permutations : int
    The number of permutations. The smallest p-value is about 1 over this.
"""
docdict["seed"] = """
seed : int | numpy.random.Generator | None
    The source of randomness. The same integer gives the same result, and None gives
    another one each time.
"""

# Plots.
docdict["time"] = """
time : float | tuple | None
    A time in seconds, or a window ``(tmin, tmax)`` to average over. None is all times.
"""
docdict["of_or_both"] = """
of : "edges" | "links" | "both"
    What to draw. Edges are arrows from source to target, and links are plain lines.
"""
docdict["edges_to_plot"] = """
edges : list of tuple | None
    The pairs to show, each as ``(source, target)`` names. None is those that were
    found. With ``of="links"``, the order of the two names does not matter.
"""
docdict["max_edges"] = """
max_edges : int
    The most edges to show, and the most links. The strongest are chosen, and the
    figure says if any are left out.
"""
docdict["node_colors"] = """
node_colors : list | dict | None
    A list of :class:`mne.Label`, which are matched by name; a dict of name to colour;
    or a colour for each node. None takes the colours of the ROIs' labels.
"""
docdict["ghosts"] = """
ghosts : bool
    Whether to draw each edge's ghosts as faint lines. They show how far the edge's
    position is in doubt.
"""
docdict["axes"] = """
axes : matplotlib.axes.Axes | list of Axes | None
    The axes to draw in, one for each panel. None makes a new figure.
"""
docdict["event_times"] = """
event_times : list of float | dict
    Where to draw vertical lines, in seconds. A dict of name to time labels them.
"""
docdict["show"] = """
show : bool
    Whether to show the figure.
"""

# Any call.
docdict["n_jobs"] = """
n_jobs : int | None
    The number of workers, or -1 for one on each core. None is 1, unless
    :class:`joblib.parallel_config` says otherwise.
"""
docdict["verbose"] = """
verbose : bool | str | int | None
    MNE's log level during this call. None leaves it as it is. At a level above
    ``"info"`` there are no progress bars.
"""


def fill_doc(function: Function, defaults_of: Any = None) -> Function:
    """Put the shared descriptions into a docstring, and state every default.

    The defaults are read from the signature, so they cannot go out of date. A function
    that passes its keywords on names the other one as ``defaults_of``.
    """
    if function.__doc__ is None:  # Python was started with -OO
        return function
    text = re.sub(
        r"^%\((\w+)\)s$",
        lambda found: docdict[found[1]].strip(),
        inspect.cleandoc(function.__doc__),
        flags=re.MULTILINE,
    )
    parameters = {
        **inspect.signature(defaults_of or function).parameters,
        **inspect.signature(function).parameters,
    }
    for name, parameter in parameters.items():
        if parameter.default is not parameter.empty:
            default = repr(parameter.default).replace("'", '"')
            text = re.sub(
                rf"(?m)^({name} : .*)$", rf"\1, default={default}", text, count=1
            )
    function.__doc__ = text
    return function
