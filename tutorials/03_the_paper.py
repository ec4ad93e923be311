"""
The paper's method beside the default
=====================================

See why the default departs from the published estimator, on the paper's own simulation
and on noise. You need this only to compare with the paper.
"""

# %%
# In Model B of Kang, Ganguly and Kolaczyk, the sources of node 0 change at samples 512
# and 768, which the dashed lines mark. An array counts as one sample a second. In each
# panel, the grey bar shows the segments that were found, and the rows below it show
# their sources.
#
# Among 15 nodes, the paper's penalty keeps one source and misses both changes. The
# default, ``"calibrated"``, finds both.

import matplotlib.pyplot as plt
import mne

import mne_msnet as msn

mne.set_log_level("warning")
data, truth = msn.simulation.simulate_paper_model("B", n_nodes=15, seed=0)
figure, axes = plt.subplots(2, figsize=(7, 5), layout="constrained")
for ax, penalty in zip(axes, ("paper", "calibrated"), strict=True):
    net = msn.fit_network(data, lags=2, penalty=penalty)
    msn.viz.plot_multiscale(net, "0", event_times=[512, 768], axes=ax, show=False)
    ax.set_title(f"penalty={penalty!r}")
plt.show()

# %%
# The paper's MEG analysis fits envelopes at the recording's own rate, and
# ``preset="paper"`` does the same. Such envelopes are so smooth that unrelated channels
# seem to predict each other. These four channels are independent, so every edge on the
# left is false. The preset warns of that.

epochs, _ = msn.simulation.simulate_study(
    coupling="none", n_epochs=8, n_nodes=4, sfreq=600.0, seed=0
)
paper = msn.multiscale_connectivity(epochs, preset="paper", tmin=-0.5, tmax=2.0)
default = msn.multiscale_connectivity(epochs, tmin=-0.5, tmax=2.0)

figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, net, title in zip(axes, (paper, default), ("Preset", "Default"), strict=True):
    msn.viz.plot_circle(net, axes=ax, show=False)
    ax.set_title(f"{title}, on independent channels")
plt.show()

# %%
# The diagnostics show the cause. The paper's penalty assumes that the model's residuals
# are white, but their ``autocorrelation`` is near 1. :doc:`/method` lists all that the
# default does differently.

print(msn.stats.diagnose(paper).round(3).to_string())
