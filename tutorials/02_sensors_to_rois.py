"""
From sensors to ROI networks
============================

Take simulated MEG through an inverse operator to six regions and their network.
"""

# %%
# Six dipoles are recorded by 306 sensors. V3a drives MT+ and VIP from 0 to 0.75 s.
# With real data, ``labels`` would come from :func:`mne.read_labels_from_annot`.

import mne

import mne_msnet as msn

mne.set_log_level("warning")
epochs, inverse, labels, truth = msn.simulation.simulate_meg_study(seed=1)
print(truth.edges)

# %%
# Each region gets one signed signal. The leakage between regions, which every inverse
# has, is removed by default when the envelopes are made.

rois = msn.label_epochs(epochs, inverse, labels)
net = msn.multiscale_connectivity(rois, tmin=-0.5, tmax=2.0)
print(net.pooled.edges)
msn.viz.plot_circle(net, (0.1, 0.6))

# %%
# Change points belong to the region whose inputs change. Here they are by group.

groups = {"Visual": ["V3a", "MT+", "VIP"], "Frontoparietal": ["FEF", "SPL", "DLPFC"]}
net.get_histogram(bin_width=0.125, nodes=groups).plot()

# %%
# Each edge's strength over time, with its spread over trials.

msn.viz.plot_edge_strength(net)

# %%
# One region's segments, and what drives it in each.

msn.viz.plot_multiscale(net, "MT+")

# %%
# One call adds the figures, diagnostics and settings to a report, which
# ``report.save("report.html")`` then writes.

report = mne.Report(title="Simulated MEG")
msn.add_to_report(report, net, groups=groups)
