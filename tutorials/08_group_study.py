"""
A group study, from Epochs to the paper
=======================================

Take twelve subjects in two conditions to one figure and one sentence.
"""

# %%
# In each simulated subject, V1 drives IPS for a second, from about 0.25 s after the
# cue. It does so only when the subject attends. The onset and the delay differ between
# subjects, and all regions wax and wane together.
#
# With real data, ``load`` would read a subject's Epochs and call
# :func:`mne_msnet.label_epochs`, with the same labels and event names for everyone.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_msnet as msn
from mne_msnet.simulation import Coupling, simulate_network

mne.set_log_level("warning")


def load(subject: int) -> mne.Epochs:
    """Return one subject's ROI Epochs."""
    rng = np.random.default_rng(subject)
    onset, delay = rng.normal(0.25, 0.05), rng.uniform(0.02, 0.05)
    edge = Coupling(0, 1, gain=1, delay=delay, onset=onset, offset=onset + 1, code=1)
    epochs, _ = simulate_network(
        edges=[edge], nuisance="shared_gain", n_epochs=(50, 50), n_nodes=4, seed=rng
    )
    epochs.rename_channels({"0": "V1", "1": "IPS", "2": "FEF", "3": "M1"})
    epochs.event_id = {"attend": 1, "ignore": 2}
    return epochs


# %%
# Fit each subject with the same band and window. Put both conditions in one call, so
# that they are prepared alike. In a real study, ``save`` each network and give the
# paths to the next step. Many subjects show no edge on their own, which does no harm.

networks = [
    msn.multiscale_connectivity(load(subject), fmin=8, fmax=12, tmin=-0.5, tmax=2.0)
    for subject in range(12)
]
count = sum(len(net.conditions["attend"].edges) > 0 for net in networks)
print(f"{count} of {len(networks)} subjects show an edge on their own")

# %%
# The group's test uses every subject's evidence, however weak. It is a test over
# subjects, so no one subject can make a finding. The result is a network like any
# other, with subjects in place of trials.

group = msn.fit_group(networks)
attend = group.conditions["attend"]
print(attend.edges.drop(columns="epoch").to_string())

# %%
# Finding the edge in one condition and not in the other does not show that they differ.
# The contrast does, by comparing the two within each subject.

contrast = msn.stats.contrast_conditions(group, "attend", "ignore", seed=0)
print(contrast.significant())

# %%
# The plots take ``axes``, so you can put a figure together as in Matplotlib. **A**
# shows the edge as an arrow, and the links as grey lines. **B** shows when the edge is
# on in each condition. **C** shows the mean difference between the conditions, with
# dots where it is significant.

figure = plt.figure(figsize=(9, 4.8), layout="constrained")
axes = figure.subplot_mosaic("ABb;ACC", width_ratios=[2, 1, 1], height_ratios=[2, 3])
edge = attend.edges.loc[attend.edges["p_value"].idxmin()]
msn.viz.plot_circle(
    attend, (edge.tmin, edge.tmax), of="both", axes=axes["A"], show=False
)
msn.viz.plot_conditions(group, axes=[axes["B"], axes["b"]], show=False)
contrast.plot(max_edges=1, axes=axes["C"], show=False)
axes["b"].tick_params(labelleft=False)
axes["C"].margins(y=0.3)
for letter in "ABC":
    axes[letter].set_title(letter, loc="left", weight="bold")
plt.show()

# %%
# The sentence claims a lead and a difference, and no cause: see :doc:`/claims`.


def stated(p_value: float) -> str:
    """Write a p-value as a journal would."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


source, target = group.names.index(edge.source), group.names.index(edge.target)
print(
    f"While subjects attended, 8–12 Hz amplitude in {edge.source} led that in "
    f"{edge.target}\nfrom {edge.tmin:.2f} to {edge.tmax:.2f} s after the cue "
    f"(n = {len(group)}, corrected {stated(edge.p_value)}).\nThis coupling was "
    "stronger than when they ignored the cue\n(paired permutation test, corrected "
    f"{stated(contrast.p_values[source, target].min())})."
)

# %%
# :func:`mne_msnet.add_to_report` takes the group too, and writes the methods paragraph
# with its references. ``mne_msnet group`` does the same from the command line.
