"""
Statistics, conditions and reaction times
=========================================

Ask whether an edge is real, when it begins, and whether it follows behaviour.
"""

# %%
# Coupling begins up to 0.4 s before or after the event, and the simulated response
# follows it by about 0.8 s.

import mne
import numpy as np
import pandas as pd

import mne_msnet as msn
from mne_msnet import stats

mne.set_log_level("warning")
epochs, truth = msn.simulation.simulate_study(
    coupling="strong", tmin=-1.0, offset=None, jitter=0.4, seed=0
)
rt = truth.onsets + np.random.default_rng(0).normal(0.8, 0.05, len(epochs))
epochs.metadata = pd.DataFrame({"rt": rt})
net = msn.multiscale_connectivity(epochs, tmin=-1.0, tmax=2.0)
print(stats.diagnose(net).round(3))

# %%
# Is it coupling, and not a response that the channels share? Shuffle each node's
# trials, and refit.

shuffled = stats.fit_surrogates(net, null="shuffle", n_surrogates=99, seed=0)
print(shuffled.get_strength().significant())

# %%
# Is its start locked to the event? Shift all nodes of each trial together in time.

shifted = stats.fit_surrogates(net, null="shift", n_surrogates=99, seed=0)
shifted.get_histogram(bin_width=0.25).plot()

# %%
# How sure are the pooled time and strength?

intervals = stats.bootstrap(net, n_resamples=100, seed=0)
print(intervals.change_points, intervals.edges.round(2), sep="\n")

# %%
# Each trial's onset is in the metadata. It is a noisy estimate, so its correlation
# with behaviour is lower than the true one.

print(net.metadata[["rt", "1_change1"]].corr().round(2))
msn.viz.plot_raster(net, sort_by="rt")

# %%
# The histogram can be aligned to the response.

net.get_histogram(bin_width=0.125, align="rt").plot()

# %%
# Any two selections of epochs can be contrasted. In fast trials the edge is on sooner.
# :func:`mne_msnet.stats.group_test` does the same over a list of subjects' networks.

stats.contrast_conditions(net, "rt < 0.8", "rt >= 0.8", seed=0).plot()
