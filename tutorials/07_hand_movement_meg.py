"""
Real data: short MEG trials, and no edge
========================================

Ten MEG sensors in 234 wrist movements, from BCI Competition IV, data set 3 (Waldert et
al., 2008; Tangermann et al., 2012), by way of the repository vfeofanov/mantis.

.. note:: This needs ``hand_movement-epo.fif`` in the folder that ``MSNET_TEST_DATA``
   names. That copy had no header. Its rate is confirmed by the mains peak, but its
   timing, its unit and that it pools two subjects are not, and its sensor names are
   made up.
"""

# %%
# The trials last only a second, around the onset of a movement in one of four
# directions.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_msnet as msn

if not os.environ.get("MSNET_TEST_DATA"):
    raise SystemExit("Set MSNET_TEST_DATA to the folder with hand_movement-epo.fif.")
mne.set_log_level("error")
epochs = mne.read_epochs(Path(os.environ["MSNET_TEST_DATA"]) / "hand_movement-epo.fif")
band = {"fmin": 8, "fmax": 14}

# %%
# Choose the band from the power, before any fit. Trying bands until an edge appears
# makes false findings likely; :func:`mne_msnet.fit_bands` corrects for several bands.
# Each line below is a sensor. Its 8–14 Hz amplitude falls as the hand begins to move.
# The dips at the two ends come from the filter.

envelopes = msn.band_power_series(epochs, difference=False, orthogonalize=False, **band)
mean = envelopes.get_data().mean(axis=0)
figure, ax = plt.subplots(layout="constrained")
ax.plot(envelopes.times, (mean / mean.mean(axis=1, keepdims=True)).T, color="0.3")
ax.set(xlabel="Time from the movement (s)", ylabel="8–14 Hz amplitude, over its mean")
plt.show()

# %%
# The filter lacks data at the ends of such short trials. The fit keeps its warnings,
# even those that the log level hides, so read them before the result.

net = msn.multiscale_connectivity(epochs, **band)
print(*net.warnings, sep="\n")
print(f"{len(net.pooled.edges)} edges, {len(net.pooled.links)} links")

# %%
# No sensor leads another, and none are linked. With ``orthogonalize=False``, a link is
# a plain correlation of envelopes, and links appear all over. Neighbouring sensors see
# the same sources, and the default test does not count such leakage as coupling.

leaky = msn.multiscale_connectivity(epochs, orthogonalize=False, mode="pooled", **band)
msn.viz.plot_circle(leaky, of="links")

# %%
# An empty result means little until you know what could have been found. The fit's
# *reach* is the coherence at which it would find a lasting edge in four studies of
# five.

print(f"Reach: {net.pooled.settings['reach']:.2f}")

# %%
# As a check, we plant a strong edge in the real signals. We first shuffle each sensor's
# trials, which removes all coupling. Then we replace much of the second sensor's rhythm
# by that of the first, 30 ms earlier. ``mixing`` is their coherence.

rng = np.random.default_rng(0)
data = epochs.get_data()
for sensor in range(data.shape[1]):
    data[:, sensor] = rng.permutation(data[:, sensor])
rhythm = mne.filter.filter_data(data[:, :2], epochs.info["sfreq"], 8, 14, method="iir")
source, own = rhythm[:, 0] * rhythm[:, 1].std() / rhythm[:, 0].std(), rhythm[:, 1]
lag, mixing = round(0.03 * epochs.info["sfreq"]), 0.85
data[:, 1] += (np.sqrt(1 - mixing**2) - 1) * own
data[:, 1, lag:] += mixing * source[:, :-lag]

planted = mne.EpochsArray(data, epochs.info, tmin=epochs.tmin)
check = msn.multiscale_connectivity(planted, **band)
print(check.pooled.edges.drop(columns="epoch").to_string())
msn.viz.plot_overview(check)

# %%
# That edge is found. So a paper could say that these sensors showed no lead in 8–14 Hz
# power, where a strong and lasting one would have shown. It could not say that there is
# none: a weaker or briefer one may have been missed. :doc:`09_faint_coupling` shows how
# to reach further.
