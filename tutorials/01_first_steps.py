"""
First steps
===========

Fit a network to Epochs, read its tables and figures, and save it.
"""

# %%
# We simulate 160 trials, so that the answer is known. Six channels hold an alpha rhythm
# in noise, and each is a *node* of the network. From 0 to 0.75 s, channel ``"0"``
# drives channel ``"4"``. Channels ``"0"`` to ``"3"`` also wax and wane together, as
# real regions do, with none of them in the lead.

import tempfile
from pathlib import Path

import mne

import mne_msnet as msn
from mne_msnet.simulation import Coupling, simulate_network

mne.set_log_level("warning")
planted = Coupling(0, 4, gain=2, onset=0.0, offset=0.75)
epochs, truth = simulate_network(edges=[planted], nuisance="shared_gain", seed=0)
print(truth.edges)

# %%
# One call takes each channel's *envelope*, which is the amplitude of its 8–12 Hz
# rhythm, and fits the network. ``tmin`` and ``tmax`` are the window to analyse. Cut
# your epochs about a second longer on each side if you can, because the filter needs
# data there.

net = msn.multiscale_connectivity(epochs, fmin=8, fmax=12, tmin=-0.5, tmax=2.0)

# %%
# One trial of 2.5 s is too short to show much, so the findings come from all trials
# together. They are in ``net.pooled``. Each row of its table ``edges`` is an *edge*:
# ``source`` leads ``target`` from ``tmin`` to ``tmax``. Here the only one is the edge
# that we planted.
#
# The ``p_value`` is already corrected for all pairs and times. ``caution`` is empty
# unless something else in the data, such as the heartbeat, could explain the edge.
# :doc:`/tables` describes the other columns.

print(net.pooled.edges.drop(columns="epoch").to_string())

# %%
# Two channels that wax and wane together have a *link*, which has no direction. All six
# pairs of the first four channels have one. :doc:`/claims` says what you may write
# about edges and links.

print(net.pooled.links.drop(columns="epoch").to_string())

# %%
# The overview shows both. At the top, an edge is an arrow and a link is a grey line.
# Below, each pair has a row that is filled while the pair is coupled. The curve in the
# edge's row is the evidence for it, a *t* value. The dashed line is the event.

msn.viz.plot_overview(net)

# %%
# The times at which an edge comes on or goes off are its *change points*. The fit also
# estimates them in every trial, and the histogram counts those. Use its bars to see
# when the changes happen. They are no test, because each trial is searched only for the
# changes that all trials show together. The test is the p-value above the bars.

histogram = net.get_histogram(bin_width=0.125, kind=["on", "off"])
histogram.plot(event_times={"true on": 0.0, "true off": 0.75})

# %%
# For your own analyses, the strengths are also an mne-connectivity object, whose dense
# array is indexed ``[epoch, source, target, time]``.

print(net.get_connectivity().get_data("dense").shape)

# %%
# A saved network holds all that the plots, the statistics and a group analysis need.
# :doc:`02_sensors_to_rois` goes on to MEG and brain regions.

with tempfile.TemporaryDirectory() as folder:
    net.save(Path(folder) / "sub-01-msnet.h5")
    print(msn.read_network(Path(folder) / "sub-01-msnet.h5"))
