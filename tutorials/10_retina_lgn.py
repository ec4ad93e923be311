"""
Real data: a synapse of known direction
=======================================

Check the method on a cat's retinal cell and the cell that it drives in the lateral
geniculate nucleus (LGN), recorded by Alexander et al. (2022).
"""

# %%
# The fetcher, in the repository's ``data_fetchers`` folder, downloads the spike times
# unless ``MSNET_TEST_DATA`` names a folder that has them. It counts them in bins of
# 2 ms, and cuts windows of 4 s at arbitrary times. The true network is therefore one
# edge, from ``retina`` to ``lgn``, with no change point.

import os
import sys
from pathlib import Path

import mne
import numpy as np

import mne_msnet as msn

sys.path.append(str(Path(sys.argv[0]).resolve().parents[1]))
from data_fetchers import retina_lgn

mne.set_log_level("error")  # else the fit warns that counts are never negative
epochs = retina_lgn.load_epochs(os.environ.get("MSNET_TEST_DATA"), pair=105)

# %%
# A synapse takes a few milliseconds, which only a wide band's envelope can follow. The
# delay is as short as an amplifier's, but two cells do not see one source as electrodes
# on the scalp do, so the fit neither shifts them nor cautions the edge.

options = {"fmin": 30, "fmax": 80, "tmin": 0.5, "tmax": 3.5, "mode": "pooled"}
net = msn.multiscale_connectivity(epochs, **options)
print(net.edges.drop(columns=["epoch", "share"]).to_string())
print(f"{len(net.change_points)} change points")

# %%
# Now give the network a known change. Outside the second from 1.5 to 2.5 s, we take the
# LGN's spikes from a distant window. Each cell fires as before, so nothing in either
# channel alone marks that second as the coupled one.

data = epochs.get_data()
outside = (epochs.times < 1.5) | (epochs.times >= 2.5)
data[:, 1, outside] = np.roll(data[:, 1], len(data) // 3, axis=0)[:, outside]

spliced = msn.multiscale_connectivity(mne.EpochsArray(data, epochs.info), **options)
print(spliced.change_points[["node", "time", "kind", "p_value"]])
msn.viz.plot_overview(spliced, event_times=[1.5, 2.5])

# %%
# The dashed lines are the true changes. One pair proves little, so
# ``python -m benchmarks.retina`` runs all 20, beside the phase slope index:
# :doc:`/validation` has the results.
