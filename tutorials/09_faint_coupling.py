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
# coupling all but vanishes from them. ``coupling="waveform"`` fits the rhythms
# themselves, and finds the edge. Its ``delay`` is longer than the 30 ms that we
# planted, because it includes the time that the target's rhythm takes to respond.

waveforms = msn.multiscale_connectivity(epochs, coupling="waveform", **options)
print(waveforms.edges.drop(columns=["epoch", "share"]).to_string())

# %%
# A fit's *reach* is the weakest coherence that it would detect in four studies of five,
# if the edge lasted the whole window. Quote it with an empty table, since it says how
# much that table rules out.

for name, net in (("Envelopes", envelopes), ("Waveforms", waveforms)):
    print(f"{name} would detect a coherence of {net.settings['reach']:.2f}")

# %%
# The evidence shows every pair, found or not. Above is each pair's greatest *t* value,
# and below is its course in time. The planted pair stands clear of the rest. Another
# touches the threshold, but that line is only a guide, and the fit's own test rejects
# the pair.

msn.viz.plot_evidence(waveforms)

# %%
# ``replicate`` refits the odd and the even trials, and the first and the second half.
# ``itself`` means that a half has the edge. Each half holds only half of the evidence,
# so this true but weak edge is missing from some. The *agreement* is the correlation of
# two halves' evidence over all pairs. Without coupling it averages zero.

halves = msn.stats.replicate(waveforms)
print(halves.edges[["source", "target", "odd", "even", "first", "second"]])
print(halves.agreement["edges"].round(2))

# %%
# Waveforms miss coupling of power alone, and an amplifier's delays mislead them more
# than they do envelopes. Choose between the two before you fit, with the help of
# :doc:`/planning`.
