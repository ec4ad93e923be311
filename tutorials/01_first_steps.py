"""
First steps
===========

Fit a network to simulated epochs, read its tables, plot it and save it.
"""

# %%
# Six channels hold an alpha rhythm in noise. From 0 to 0.75 s, channel ``"0"`` drives
# channel ``"1"``. The epochs are longer than the window that we analyse, because the
# filter needs data on both sides of it.

import tempfile
from pathlib import Path

import mne

import mne_msnet as msn

mne.set_log_level("warning")
epochs, truth = msn.simulation.simulate_study(coupling="moderate", seed=0)
print(truth.edges)

# %%
# One call makes the envelopes and fits them. A trial of 2.5 s cannot show a change
# alone, so the fit is *guided*: all trials together give the network, and then each
# trial gets its own times.

net = msn.multiscale_connectivity(epochs, fmin=8, fmax=12, tmin=-0.5, tmax=2.0)
print(net)
print(net.pooled.edges)

# %%
# The pooled fit is the finding. Arrows point from the source to its target.

msn.viz.plot_circle_strip(net)

# %%
# The histogram counts each trial's change points.

net.get_histogram(bin_width=0.25).plot(event_times={"on": 0.0, "off": 0.75})

# %%
# The strengths are also an mne-connectivity object, whose dense array is indexed
# ``[epoch, source, target, time]``.

print(net.get_connectivity().get_data("dense").shape)

# %%
# A saved network holds all that the plots and the statistics need.

with tempfile.TemporaryDirectory() as folder:
    net.save(Path(folder) / "sub-01-msnet.h5")
    print(msn.read_network(Path(folder) / "sub-01-msnet.h5"))
