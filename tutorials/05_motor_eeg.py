"""
Real data: EEG of movement
==========================

Six channels around 90 cues to move, from the EEG Motor Movement/Imagery Dataset
(Schalk et al., 2004).
"""

# %%
# The fetcher is in the repository's ``data_fetchers`` folder. It downloads 15 MB,
# unless ``MSNET_TEST_DATA`` names a folder that has the files.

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
window = {"tmin": eegbci.TMIN, "tmax": eegbci.TMAX}

# %%
# Look at the envelopes first. The cue evokes a brief peak, and then the rhythm over
# the motor cortex is weaker than before.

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
# looks at how the trials depart from it.

net = msn.multiscale_connectivity(epochs, **window)
print(net, net.pooled.edges, msn.stats.diagnose(net).round(3), sep="\n")
msn.viz.plot_circle(net.pooled)

# %%
# These edges are weak, so ask how well they stand. ``support`` is the share of
# resamples of the trials that give the edge again. Only Pz to C3 is found in nearly
# all, and the time of the change at Fz is uncertain by over a second.

intervals = msn.stats.bootstrap(net, n_resamples=100, seed=0)
print(intervals.change_points, intervals.edges.round(2), sep="\n")

# %%
# An edge between electrodes says that one envelope helps to predict another. It does
# not say that the cortex under one drives the cortex under the other.

for null in ("shuffle", "shift"):
    surrogates = msn.stats.fit_surrogates(net, null=null, n_surrogates=99, seed=0)
    print(null, surrogates.get_strength())
