"""
First steps
===========

Find an edge among nodes that vary together, read the tables and figures, and save.
"""

# %%
# We simulate, so that the answer is known. Six channels hold an alpha rhythm in noise.
# From 0 to 0.75 s, channel ``"0"`` drives channel ``"4"``. Channels ``"0"`` to ``"3"``
# also wax and wane together, as real regions do, with none of them in the lead.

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
# One call takes each channel's envelope in the band, and fits the network. ``tmin`` and
# ``tmax`` are the window to analyse. Cut your epochs about a second longer on each
# side if you can, because the band-pass filter needs data there.

net = msn.multiscale_connectivity(epochs, fmin=8, fmax=12, tmin=-0.5, tmax=2.0)

# %%
# One trial of 2.5 s holds too little to show an edge, so the evidence comes from all
# trials together, in ``net.pooled``. A row of ``edges`` says that ``source`` leads
# ``target`` from ``tmin`` to ``tmax``. Its ``p_value`` is already corrected for every
# pair and stretch of time that was tried. ``caution`` is empty unless the data show
# something else that could explain the row, such as the amplifier or the heartbeat.

print(net.pooled.edges.drop(columns="epoch").to_string())

# %%
# The shared waxing and waning is a finding too, but one without a direction. It is
# kept apart, as *links*. :doc:`/claims` says what each lets you write.

print(net.pooled.links.drop(columns="epoch").to_string())

# %%
# The overview shows both. Above is *where*: an arrow from source to target, and a plain
# line for each link. Below is *when*: a row is filled while its pair is on, and the
# dashed line is the event. The curve in an edge's row is its evidence over time.

msn.viz.plot_overview(net)

# %%
# The fit is *guided*: the pooled network says which changes to look for, and each trial
# then gets its own time for each, and a probability of having it at all. The histogram
# adds those probabilities up. Read it for *when* the edge comes and goes. Its height is
# no test, since the trials were told what to look for.

histogram = net.get_histogram(bin_width=0.125, kind=["on", "off"])
histogram.plot(event_times={"true on": 0.0, "true off": 0.75})

# %%
# For your own analyses, the strengths are also an mne-connectivity object, whose dense
# array is indexed ``[epoch, source, target, time]``.

print(net.get_connectivity().get_data("dense").shape)

# %%
# A saved network holds all that the plots, the statistics and a group analysis need, so
# the epochs need not be read again.

with tempfile.TemporaryDirectory() as folder:
    net.save(Path(folder) / "sub-01-msnet.h5")
    print(msn.read_network(Path(folder) / "sub-01-msnet.h5"))
