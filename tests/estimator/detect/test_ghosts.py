"""Findings that other edges explain through leakage."""

import numpy as np
import pytest

from mne_msnet.estimator.detect.findings import Findings
from mne_msnet.estimator.detect.ghosts import envelope_bound, split_ghosts
from mne_msnet.estimator.series import Leakage


@pytest.mark.parametrize("factor, n_ghosts", [(0.95, 1), (1.05, 0)])
def test_what_two_edges_lend_one_pair_adds_up(factor, n_ghosts):
    """Node 4 has 0.6 of both edges' sources, and node 5 of both their targets."""
    in_band = np.eye(6)
    in_band[4, [0, 2]] = in_band[5, [1, 3]] = 0.6
    in_band = np.maximum(in_band, in_band.T)
    findings = Findings(
        source=np.array([0, 2, 4]),
        target=np.array([1, 3, 5]),
        start=np.zeros(3, int),
        stop=np.full(3, 40),
        t=np.full(3, 900),
        dof=np.full(3, 99),
        weight=np.full(3, 0.1),
        mean=np.array([0.5, 0.4, factor * (0.5 + 0.4) * 0.6**4]),
    )
    leakage = [Leakage(in_band, np.eye(6))]
    assert len(split_ghosts(findings, leakage, envelope_bound, 0.05)[1]) == n_ghosts
