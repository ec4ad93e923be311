"""
Real data: EEG of movement
==========================

Six channels around 90 cues to move, from the EEG Motor Movement/Imagery Dataset
(Schalk et al., 2004, on PhysioNet).
"""

# %%
# The fetcher is in the repository's ``data_fetchers`` folder. It downloads 15 MB,
# unless ``MSNET_TEST_DATA`` names a folder that has the files. The montage gives the
# channels positions, so that the network can be drawn on the head.

import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne

import mne_msnet as msn

sys.path.append(str(Path(sys.argv[0]).resolve().parents[1]))
from data_fetchers import eegbci

mne.set_log_level("warning")
epochs = eegbci.load_epochs(os.environ.get("MSNET_TEST_DATA"))
epochs.set_montage("easycap-M1")
window = {"tmin": eegbci.TMIN, "tmax": eegbci.TMAX}

# %%
# Look at the envelopes first, to see that the band holds a rhythm that the task moves.
# The cue evokes a brief peak, and then the rhythm over the motor cortex is weaker.

envelopes = msn.band_power_series(
    epochs, difference=False, orthogonalize=False, **window
)
figure, ax = plt.subplots(layout="constrained")
for name, style in (("C3", "-"), ("C4", "--")):
    mean = 1e6 * envelopes.get_data(name).mean(axis=(0, 1))
    ax.plot(envelopes.times, mean, style, label=name)
ax.set(xlabel="Time from the cue (s)", ylabel="8–12 Hz amplitude (µV)")
ax.legend()
plt.show()

# %%
# That response is shared by the trials, so it is no edge and no change point. The fit
# looks at how the trials depart from it. Most of what it finds are links, as is usual
# in real data, and their rows run through the whole window: the cue changes the power
# far more than it changes the coupling.

net = msn.multiscale_connectivity(epochs, **window)
print(net.pooled.edges.drop(columns="epoch").round(3).to_string())
msn.viz.plot_overview(net)

# %%
# A weak arrow may hang on a few trials, so ask how well it stands. ``support`` is the
# share of resamples of the trials that give it again. Be wary if it is often lost.

intervals = msn.stats.bootstrap(net, n_resamples=40, seed=0)
print(intervals.edges[["source", "target", "strength", "low", "high", "support"]])

# %%
# Each of the four movements is a condition with its own fit. With some 22 trials each,
# none shows so weak an edge alone. Had one shown it, that would be no difference
# between movements, which only :func:`mne_msnet.stats.contrast_conditions` can show.

msn.viz.plot_conditions(net)

# %%
# An arrow between electrodes says that one envelope leads another. It does not say that
# the cortex under one drives the cortex under the other.
