"""
Faint coupling: waveforms
=========================

Find an edge that envelopes miss, see what each fit could have found, and check that the
edge comes back in halves of the trials.
"""

# %%
# From 0 to 1.25 s, channel ``"0"`` passes a little of its alpha rhythm on to channel
# ``"1"``. The default fit, of the envelopes, has nothing to show.

import mne

import mne_msnet as msn
from mne_msnet.simulation import Coupling, simulate_network

mne.set_log_level("warning")
planted = Coupling(0, 1, gain=0.2, delay=0.03, onset=0.0, offset=1.25)
epochs, _ = simulate_network(edges=[planted], seed=0)
options = {"fmin": 8, "fmax": 12, "tmin": -0.5, "tmax": 2.0, "mode": "pooled"}

envelopes = msn.multiscale_connectivity(epochs, **options)
print(f"{len(envelopes.edges)} edges")

# %%
# Two envelopes correlate by about the square of their signals' coherence, so faint
# coupling all but vanishes from them. ``coupling="waveform"`` keeps the phase. Where it
# sees a lag and cannot settle its direction, it gives a link and no edge. An edge's
# ``delay`` includes the time that the target's rhythm takes to respond, so it is longer
# than the 30 ms that we planted.

waveforms = msn.multiscale_connectivity(epochs, coupling="waveform", **options)
print(waveforms.edges.drop(columns=["epoch", "share"]).to_string())

# %%
# Each pooled fit has its minimum detectable coupling in ``settings["reach"]``: the
# coherence at which it would find an edge that lasts the whole window, in four studies
# of five. A briefer edge needs more. Quote it with an empty table, since it says how
# much that table rules out.

for name, net in (("Envelopes", envelopes), ("Waveforms", waveforms)):
    print(f"{name} would detect a coherence of {net.settings['reach']:.2f}")

# %%
# The evidence shows every pair, found or not. Above is each pair's greatest t, and
# below is its course in time. One pair stands clear of the rest while it is coupled.
# Another may touch the threshold and be no finding: the fit's own test decides.

msn.viz.plot_evidence(waveforms)

# %%
# ``replicate`` refits the odd and the even trials, and the first and the second half. A
# half has half of the evidence, so a weak edge may fail there and still be true. The
# agreement compares all pairs' evidence, and averages zero without coupling.

halves = msn.stats.replicate(waveforms)
print(halves.edges[["source", "target", "odd", "even", "first", "second"]])
print(halves.agreement["edges"].round(2))

# %%
# Waveforms miss coupling of amplitude alone, and they feel an instrument's delays more
# than envelopes do. Choose between the two before you fit, by :doc:`/planning`: to try
# both and report the better one undoes the error rate.
