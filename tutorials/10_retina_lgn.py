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
# A synapse takes a few milliseconds, and only a wide band's envelope is fast enough to
# show that. The fit finds the one true edge, with no caution and no change point.

options = {"fmin": 30, "fmax": 80, "tmin": 0.5, "tmax": 3.5, "mode": "pooled"}
net = msn.multiscale_connectivity(epochs, **options)
print(net.edges.drop(columns=["epoch", "share"]).to_string())
print(f"{len(net.change_points)} change points")

# %%
# Next we give the network two known changes. Before 1.5 s and after 2.5 s, we replace
# the LGN's spikes by those of a distant window. Each cell fires as much as before, but
# the two are coupled only in between.

data = epochs.get_data()
outside = (epochs.times < 1.5) | (epochs.times >= 2.5)
data[:, 1, outside] = np.roll(data[:, 1], len(data) // 3, axis=0)[:, outside]

spliced = msn.multiscale_connectivity(mne.EpochsArray(data, epochs.info), **options)
print(spliced.change_points[["node", "time", "kind", "p_value"]])
msn.viz.plot_overview(spliced, event_times=[1.5, 2.5])

# %%
# The dashed lines are the true changes. One pair proves little, so
# ``python -m benchmarks.retina`` runs all 20, beside the phase slope index:
# :doc:`/validation/real_data` has the results.
