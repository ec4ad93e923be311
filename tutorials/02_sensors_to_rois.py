"""
From sensors to a network on the brain
======================================

Take simulated MEG through an inverse operator to six regions and their network.
"""

# %%
# 306 sensors record six regions, amid background rhythms from all over the head. V3a
# drives MT+ and VIP from 0 to 0.75 s, and FEF, SPL and DLPFC wax and wane together.
# With real data, ``labels`` would come from :func:`mne.read_labels_from_annot`.

import mne

import mne_msnet as msn

mne.set_log_level("warning")
epochs, inverse, labels, truth = msn.simulation.simulate_meg_study(seed=0)
print(truth.edges)

# %%
# Each sensor sees many regions, so a network among sensors is hard to interpret. We go
# to one signed signal per region. ``mode="max_power"`` follows the region's strongest
# source in the band, where an average over a large label would drown a small source.
# Give it the band that you will fit.

band = {"fmin": 8, "fmax": 12}
rois = msn.label_epochs(epochs, inverse, labels, mode="max_power", **band)
net = msn.multiscale_connectivity(rois, tmin=-0.5, tmax=2.0, **band)
print(net.pooled.edges.drop(columns="epoch").to_string())

# %%
# Every inverse leaks one region into others. Leakage is instant, so it cannot make a
# lead, but it can copy a true one to the neighbours of its ends. The fit lists such
# copies as *ghosts*. Check this table before you name a region, since a ghost may be
# where the arrow really lies.

print(net.ghosts)

# %%
# The regions keep their positions, so the network can be drawn on a glass brain, here
# in the middle of the coupling. Darker and wider arrows are stronger, and grey lines
# are links. Each hemisphere is seen from its own side, and both from above.

msn.viz.plot_brain(net.pooled, 0.4)

# %%
# The overview adds time. It is the figure to begin with for a whole brain, too.

msn.viz.plot_overview(net)

# %%
# The method cuts time into segments for each target on its own. Here are those of MT+
# in grey, and below them the sources that drive it in each.

msn.viz.plot_multiscale(net, "MT+")

# %%
# Each trial has its own strength. The line is their mean, and the band one standard
# deviation on each side. Noise raises a single trial's strength, so report the pooled
# one as the size of the effect.

msn.viz.plot_edge_strength(net)

# %%
# One call adds all of this to an MNE report, with a slider through time, the fit's
# warnings and a methods paragraph::
#
#     report = mne.Report(title="Simulated MEG")
#     msn.add_to_report(report, net)
#     report.save("report.html")
