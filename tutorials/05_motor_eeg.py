"""
Real data: edges that the amplifier made
========================================

A recording whose most significant edges are false, and how to tell. It has 64 channels
and 90 cues to move, from the EEG Motor Movement/Imagery Dataset (Schalk et al., 2004,
on PhysioNet).
"""

# %%
# The fetcher is in the repository's ``data_fetchers`` folder. It downloads 15 MB,
# unless ``MSNET_TEST_DATA`` names a folder that has the files. We take the channels as
# they were recorded, and fit the beta band with one of the corrections switched off.

import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_msnet as msn

sys.path.append(str(Path(sys.argv[0]).resolve().parents[1]))
from data_fetchers import eegbci

mne.set_log_level("error")
epochs = eegbci.load_epochs(
    os.environ.get("MSNET_TEST_DATA"), channels=None, average_reference=False
)
options = {"fmin": 15, "fmax": 25, "tmin": -1.0, "tmax": 3.0, "mode": "pooled"}
columns = ["source", "target", "p_value", "delay", "caution"]

recorded = msn.multiscale_connectivity(epochs, align_channels=False, **options)
print(recorded.edges[columns], f"and {len(recorded.ghosts)} ghosts", sep="\n")
msn.viz.plot_overview(recorded, of="edges", ghosts=True)

# %%
# The p-values leave no room for chance. But the edges join close neighbours, take a
# few milliseconds at most, and are on before the cue as after it. Each also has a
# ``caution``: something else that the data show, and that could explain the row.
#
# By default, the fit looks for a delay of each channel that accounts for the phases of
# all coherent pairs, at all frequencies. If the delays are ones that an amplifier can
# have, it shifts the channels into step, warns, and keeps the delays in its settings.

net = msn.multiscale_connectivity(epochs, **options)
print(*net.warnings, sep="\n")
delays = 1e3 * np.array([net.settings["channel_delays"][n] for n in epochs.ch_names])
in_turn = -1e3 * np.arange(64) / 64 / epochs.info["sfreq"]

figure, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.plot(delays, "o", label="Measured")
ax.plot(in_turn + np.median(delays - in_turn), "k", label="1/64 of a sample each")
ax.annotate(
    ", ".join(epochs.ch_names[-4:]), (63.5, delays[-4:].max() + 0.3), ha="right"
)
ax.set(xlabel="Channel's place in the file", ylabel="Delay (ms)")
ax.legend()
plt.show()

# %%
# No brain knows the order of the channels in a file. This amplifier sampled them in
# turn, so that two electrodes which see the same source record it a moment apart, and
# that is a lead. The last four channels lie off the line because they have another
# filter, which no shift can undo. Here is what remains after the shifts:

print(net.edges[columns], f"and {len(net.ghosts)} ghosts", sep="\n")
print(f"{(net.edges.caution == '').sum()} edges have no caution")

# %%
# Most ghosts are gone, and an edge into one of those four keeps its caution. So this
# recording gives no evidence of a lead in the brain. For your own:
#
# - Report no cautioned row as coupling until you have ruled out its cause.
# - Do not rely on a small p-value or on :func:`mne_msnet.stats.replicate` for that. The
#   amplifier is the same in every trial, and in every subject of a group.
# - Give the fit all channels, as recorded. From a few that a reference has mixed, it
#   can only caution.
# - Doubt fast rhythms at the rim of the cap too, where electrodes lie over muscle.
# - Keep the band away from the mains. A notch filter leaves its sidebands.
