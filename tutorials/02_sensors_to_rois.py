"""
From sensors to a whole-brain network
=====================================

Take simulated MEG through an inverse operator to regions and their network. Then fit a
network of twenty regions and many edges, and compare it with the truth.
"""

# %%
# From sensors to regions
# -----------------------
# 306 sensors record six regions, amid background rhythms from all over the head. V3a
# drives MT+ and VIP from 0 to 0.75 s. FEF, SPL and DLPFC wax and wane together. With
# real data, ``labels`` would come from :func:`mne.read_labels_from_annot`.

from itertools import combinations

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_msnet as msn

mne.set_log_level("warning")
epochs, inverse, labels, truth = msn.simulation.simulate_meg_study(seed=0)
print(truth.edges)

# %%
# Each sensor sees many regions, so a network among sensors is hard to interpret. We
# first make one signal for each region. ``mode="max_power"`` follows the region's
# strongest source in the band, which an average over a large label would drown. Give it
# the band that you will fit.

band = {"fmin": 8, "fmax": 12}
rois = msn.label_epochs(epochs, inverse, labels, mode="max_power", **band)
net = msn.multiscale_connectivity(rois, tmin=-0.5, tmax=2.0, **band)
print(net.pooled.edges.drop(columns="epoch").to_string())

# %%
# Every inverse operator leaks each region into the others. Leakage is instantaneous, so
# it cannot make a lead. But it can copy a true edge to the neighbours of its ends. The
# fit lists such copies as *ghosts*. Read this table before you name a region, because
# the true pair may be one of the ghosts.

print(net.ghosts)

# %%
# The regions keep their positions, so the network can be drawn on a glass brain. This
# is the network at 0.4 s. Darker and wider arrows are stronger edges. Grey lines are
# *links*: pairs that vary together, with no direction.

msn.viz.plot_brain(net.pooled, 0.4)

# %%
# The method cuts time into segments for each target separately. Here are the segments
# of MT+ in grey, and below them the sources that drive it in each.

msn.viz.plot_multiscale(net, "MT+")

# %%
# Each trial has a strength for each edge. The line is the mean over trials, and the
# band is one standard deviation on each side. Noise raises a single trial's strength,
# so report the pooled strength as the size of the effect.

msn.viz.plot_edge_strength(net)

# %%
# A network of many edges
# -----------------------
# A whole brain has more regions and more edges, and each edge has its ghosts. We draw
# 14 edges at random among 20 regions that all leak into each other. Three of the edges
# are on only from 0 to 0.75 s. All are too faint to show in the band's power, so we fit
# the band's waveforms.

rng = np.random.default_rng(0)
pairs = rng.choice(list(combinations(rng.permutation(20), 2)), 14, replace=False)
brief, lasting = {"gain": 0.5, "onset": 0.0, "offset": 0.75}, {"gain": 0.3}
planted = [
    msn.simulation.Coupling(*pair, delay=0.03, **(brief if k < 3 else lasting))
    for k, pair in enumerate(pairs.tolist())
]
rois, truth = msn.simulation.simulate_network(
    edges=planted, n_nodes=20, leakage=0.1, seed=0
)
net = msn.multiscale_connectivity(
    rois, coupling="waveform", tmin=-0.5, tmax=2.0, **band
)
msn.viz.plot_overview(net)

# %%
# Here is the truth beside what was found. A link of waveforms is a pair that is coupled
# with a lag, but whose direction the data do not settle. It is drawn both ways.

edges, links = net.pooled.edges, net.pooled.links
marks = {
    "Planted": (truth.edges[["source", "target"]], {"c": "0.8", "marker": "s"}),
    "Found as an edge": (edges[["source", "target"]], {"c": "C0", "s": 30}),
    "Found as a link": (
        np.vstack([links[["node_a", "node_b"]], links[["node_b", "node_a"]]]),
        {"c": "C1", "s": 30, "marker": "x"},
    ),
}
fig, ax = plt.subplots(figsize=(7.5, 5), layout="constrained")
for label, (ends, style) in marks.items():
    source, target = np.array(ends, int).T
    ax.scatter(target, source, label=label, **{"s": 150} | style)
ax.set(xlabel="Target", ylabel="Source", xticks=range(20), yticks=range(20))
fig.legend(loc="outside right upper")

# %%
# The table adds the times. With more edges or more leakage, some are missed: the
# :doc:`validation </validation/networks>` says how many.

print(
    truth.edges.merge(
        edges[["source", "target", "tmin", "tmax"]],
        on=["source", "target"],
        how="outer",
        suffixes=(" planted", " found"),
    ).round(2)
)

# %%
# One call adds the figures and tables to an MNE report, with a slider through time, the
# fit's warnings and a methods paragraph::
#
#     report = mne.Report(title="Simulated MEG")
#     msn.add_to_report(report, net)
#     report.save("report.html")
