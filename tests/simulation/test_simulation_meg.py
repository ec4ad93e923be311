import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_msnet.simulation.meg import simulate_meg_study
from mne_msnet.source.label_epochs import label_epochs

NAMES = ["V3a", "MT+", "VIP", "FEF", "SPL", "DLPFC"]


@pytest.fixture(scope="module")
def study():
    return simulate_meg_study(n_epochs=20, seed=0)


def test_layout_and_truth(study):
    epochs, inverse, labels, truth = study
    assert epochs.get_data(copy=False).shape == (20, 306, 1001)
    assert (epochs.tmin, epochs.tmax, epochs.info["sfreq"]) == (-1.75, 3.25, 200)
    assert list(labels) == NAMES
    vertices = np.concatenate(list(labels.values()))
    assert len(set(vertices)) == len(vertices) < inverse["nsource"] / 10
    assert truth.edges.to_numpy().tolist() == [
        ["V3a", "MT+", 0, 0.75],
        ["V3a", "VIP", 0, 0.75],
    ]


def test_fields_have_the_size_of_real_meg(study):
    assert 50e-15 < study.epochs.get_data("mag").std() < 500e-15


def test_rois_show_the_planted_coupling_only_while_it_is_on(study):
    rois = label_epochs(study.epochs, study.inverse, study.labels)
    alpha = rois.filter(8, 12, picks="all").get_data()

    def following(target, start):
        """Correlate half a second of the target with V3a's signal 100 ms earlier."""
        now = np.arange(100) + rois.time_as_index(start)[0]
        pair = alpha[:, 0, now - 20], alpha[:, NAMES.index(target), now]
        return abs(np.corrcoef(*map(np.ravel, pair))[0, 1])

    for target in ("MT+", "VIP"):
        assert following(target, 0.125) > 0.5
        assert following(target, 1.25) < 0.35
    assert following("DLPFC", 0.125) < 0.35


def test_three_rois_wax_and_wane_together(study):
    rois = label_epochs(study.epochs, study.inverse, study.labels, mode="max_power")
    sizes = rois.filter(8, 12, picks="all").apply_hilbert("all", envelope=True)
    together = np.corrcoef(np.hstack(sizes.get_data()))
    assert len(study.truth.links) == 3
    for pair in study.truth.links.to_numpy():
        assert together[*map(NAMES.index, pair)] > 0.15
    assert abs(together[0, [3, 5]]).max() < 0.15


def test_seed_repeats_the_study():
    first, again, other = (
        simulate_meg_study(n_epochs=1, seed=seed).epochs.get_data()
        for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("n_epochs", [0, 10**9])
def test_impossible_sizes_are_refused(n_epochs):
    with pytest.raises(ValueError, match="n_epochs"):
        simulate_meg_study(n_epochs=n_epochs)
