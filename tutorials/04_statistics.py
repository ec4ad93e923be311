"""
Single trials, reaction times and surrogates
============================================

Ask how sure an edge's time is, which trials have it, and whether it follows behaviour.
"""

# %%
# We plant an edge in four trials of five. It begins at 0.25 s on average, and that
# onset varies over trials with a standard deviation of 0.2 s. The simulated response
# comes about 0.8 s after it.

import mne
import numpy as np
import pandas as pd

import mne_msnet as msn
from mne_msnet import stats
from mne_msnet.simulation import Coupling, simulate_network

mne.set_log_level("warning")
planted = Coupling(0, 1, gain=3, onset=0.25, jitter=0.2, share=0.8)
window = {"tmin": -1.0, "tmax": 2.0}
epochs, truth = simulate_network(edges=[planted], n_nodes=3, seed=0, **window)
rng = np.random.default_rng(0)
onsets = np.where(truth.onsets.isna(), rng.normal(0.25, 0.2, len(epochs)), truth.onsets)
rt = onsets + rng.normal(0.8, 0.05, len(epochs))
epochs.metadata = pd.DataFrame({"rt": rt})
net = msn.multiscale_connectivity(epochs, **window)

# %%
# The pooled tables estimate what we planted. ``share`` is the share of trials with the
# edge, and ``spread`` is the standard deviation of its onset. The bootstrap resamples
# the trials to give each an interval. The plain ``low`` and ``high`` belong to ``time``
# in the first table, and to ``strength`` in the second.

intervals = stats.bootstrap(net, n_resamples=40, seed=0)
print(intervals.change_points.filter(regex="node|time|low|high|spread").round(2))
print(intervals.edges.filter(regex="source|target|strength|low|high|share").round(2))

# %%
# In the raster, each line is a trial and each mark is its onset. A mark is faint if the
# trial probably lacks the edge. The slowest trials are at the top, and their onsets
# tend to be later.

msn.viz.plot_raster(net, sort_by="rt")

# %%
# The onsets are in the metadata too, where ``1_change1`` is the first change of node 1.
# They are noisy estimates, so they correlate with the reaction time less than the true
# onsets do.

print(net.metadata[["rt", "1_change1"]].corr().round(2))

# %%
# Any two selections of trials can be contrasted. The curve is the edge's strength in
# fast trials less that in slow ones. It peaks around the onset, because the edge comes
# on sooner in fast trials. Dots would mark a stretch of time in which the difference is
# significant. There are none, so this contrast alone would not show the effect.

stats.contrast_conditions(net, "rt < 1.05", "rt >= 1.05", seed=0).plot()

# %%
# A surrogate is a copy of the data with one thing destroyed, which is then fitted
# again. ``"reverse"`` plays a random half of the trials backwards, and so destroys only
# the direction of coupling. The grey band shows the strength that the surrogates reach,
# and the real edge rises far above it. We take 39 surrogates for speed. Take hundreds
# for a paper.

reverse = stats.fit_surrogates(net, null="reverse", n_surrogates=39, seed=0)
reverse.get_strength().plot(max_edges=1)

# %%
# ``"shift"`` moves each trial by a random time, all nodes together. It asks whether the
# changes are locked to the event. A star marks each bar that rises above the
# surrogates' band.

shifted = stats.fit_surrogates(net, null="shift", n_surrogates=39, seed=0)
shifted.get_histogram(bin_width=0.25).plot()
