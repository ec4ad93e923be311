"""
Real data: somatosensory MEG
============================

Six cortical regions in MNE's ``somato`` data set, recorded by Lauri Parkkonen.

.. note:: This script has been run only on a small generated folder with the layout of
   that data set, and not on the real download. No result is claimed for it.
"""

# %%
# The fetcher, in the repository's ``data_fetchers`` folder, downloads the recording and
# takes it to regions with :func:`mne_msnet.label_epochs` and ``mode="max_power"``.

import sys
from pathlib import Path

import mne

import mne_msnet as msn

sys.path.append(str(Path(sys.argv[0]).resolve().parents[1]))
from data_fetchers import somato

mne.set_log_level("warning")
band = {"fmin": 15, "fmax": 25}
rois = somato.load_epochs(**band)

# %%
# We fit the beta band. ``mode="pooled"`` skips the estimates for single trials, which
# we do not need here. The overview shows where each edge and link is, and when it is
# on.

net = msn.multiscale_connectivity(
    rois, tmin=somato.TMIN, tmax=somato.TMAX, mode="pooled", **band
)
print(net, net.edges.to_string(), msn.stats.diagnose(net).round(3), sep="\n")
msn.viz.plot_overview(net)

# %%
# A strong response to the stimulus could pass for coupling. Shuffling each node's
# trials keeps that response and destroys the coupling. An edge whose curve rises above
# the grey band is more than the response explains.

msn.stats.fit_surrogates(net, n_surrogates=99, seed=0).get_strength().plot()
