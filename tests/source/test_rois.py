import pickle
import tracemalloc
from pathlib import Path

import forward_models as models
import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from mne.beamformer import Beamformer, apply_lcmv_epochs, make_lcmv
from mne.minimum_norm import apply_inverse_epochs, make_inverse_operator
from numpy.testing import assert_allclose, assert_array_equal

from mne_msnet.artifacts.align_channels import noted_delays
from mne_msnet.preprocessing.channel_positions import read_positions
from mne_msnet.source.label_epochs import label_epochs

BEST = {"mode": "max_power"}


@pytest.fixture(scope="module")
def subjects_dir(tmp_path_factory):
    folder = tmp_path_factory.mktemp("subjects")
    models.write_subject(folder, "tiny")
    return folder


@pytest.fixture(scope="module")
def info():
    return models.meg_info(step=4)  # magnetometers and gradiometers


@pytest.fixture(scope="module")
def forwards(subjects_dir, info):
    surface = models.surface_space(subjects_dir, "tiny")
    deep = models.volume_space(subjects_dir, "tiny", volume_label=models.STRUCTURES)
    spaces = {
        "surface": surface,
        "volume": models.volume_space(subjects_dir, "tiny"),
        "mixed": surface + deep,
        "discrete": models.discrete_space(),
    }
    return {kind: models.make_forward(info, src) for kind, src in spaces.items()}


@pytest.fixture(scope="module")
def labels(subjects_dir):
    labels = mne.read_labels_from_annot("tiny", subjects_dir=subjects_dir)
    return [*labels, labels[0] + labels[3]]


@pytest.fixture(scope="module")
def atlas(subjects_dir):
    return subjects_dir / "tiny" / "mri" / "aseg.mgz"


@pytest.fixture(scope="module")
def fixed(info, forwards):
    return make_inverse(info, forwards["surface"], fixed=True)


@pytest.fixture
def raw(info):
    raw = mne.io.RawArray(models.sensor_noise(info, 900), info, first_samp=50)
    return raw.filter(2, 30)


@pytest.fixture
def epochs(raw):
    return cut(raw, preload=True)


def cut(raw, **options):
    events = np.c_[np.arange(1, 9) * 100, np.zeros(8, int), [1, 2] * 4]
    metadata = pd.DataFrame({"rt": np.arange(8) / 10})
    event_id = {"left": 1, "right": 2}
    return mne.Epochs(
        raw, events, event_id, -0.2, 0.6, None, metadata=metadata, **options
    )


def make_inverse(info, forward, **options):
    return make_inverse_operator(info, forward, mne.make_ad_hoc_cov(info), **options)


def make_filters(epochs, forward, **options):
    data = np.hstack(epochs.get_data())
    cov = mne.Covariance(np.cov(data), epochs.ch_names, [], [], data.shape[1])
    noise = mne.make_ad_hoc_cov(epochs.info)
    return make_lcmv(epochs.info, forward, cov, noise_cov=noise, **options)


def estimates(epochs, inverse, **options):
    return apply_inverse_epochs(epochs, inverse, 1 / 9, **options)


def assert_signals(rois, expected):
    expected = np.asarray(expected)
    assert_allclose(rois.get_data(), expected, atol=1e-6 * abs(expected).max(), rtol=0)


def assert_main_direction(rois, vectors):
    """Each ROI is the first principal component of its vector mean, over all trials."""
    for index, signal in enumerate(rois.get_data().transpose(1, 0, 2)):
        roi = np.asarray(vectors)[:, index]
        centred = np.hstack(roi - roi.mean(axis=-1, keepdims=True))
        axis = np.linalg.svd(centred, full_matrices=False)[0][:, 0]
        axis *= np.sign(axis[abs(axis).argmax()])
        assert_allclose(signal, axis @ roi, atol=1e-6 * abs(signal).max(), rtol=0)


def assert_same_trials(rois, epochs):
    assert_allclose(rois.times, epochs.times, atol=1e-12)
    assert_array_equal(rois.events, epochs.events)
    assert_array_equal(rois.selection, epochs.selection)
    assert (rois.event_id, rois.drop_log) == (epochs.event_id, epochs.drop_log)
    pd.testing.assert_frame_equal(rois.metadata, epochs.metadata)
    for key in ("sfreq", "highpass", "lowpass"):
        assert rois.info[key] == epochs.info[key]


@pytest.mark.parametrize("method", ["MNE", "dSPM", "sLORETA", "eLORETA"])
def test_fixed_orientation_equals_mne(epochs, fixed, labels, method):
    rois = label_epochs(epochs, fixed, labels, method=method, lambda2=0.5)
    stcs = apply_inverse_epochs(epochs, fixed, 0.5, method)
    expected = mne.extract_label_time_course(stcs, labels, fixed["src"], "mean_flip")
    assert_signals(rois, expected)
    assert_signals(label_epochs(stcs, fixed["src"], labels), expected)
    assert rois.ch_names == [label.name for label in labels]
    assert set(rois.get_channel_types()) == {"misc"}


def test_loose_orientation_takes_the_normal(epochs, forwards, labels):
    inverse = make_inverse(epochs.info, forwards["surface"], loose=0.2)
    stcs = estimates(epochs, inverse, pick_ori="normal")
    expected = mne.extract_label_time_course(stcs, labels[-1], inverse["src"])
    assert_signals(label_epochs(epochs, inverse, labels[-1]), expected)
    with pytest.raises(ValueError, match="magnitudes.*pick_ori"):
        label_epochs(estimates(epochs, inverse), inverse["src"], labels)


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
def test_free_orientation_has_one_direction(epochs, forwards, labels, atlas, kind):
    inverse = make_inverse(epochs.info, forwards[kind], loose=1.0)
    wanted = (atlas, list(models.STRUCTURES)) if kind == "volume" else labels
    stcs = estimates(epochs, inverse, pick_ori="vector")
    rois = label_epochs(epochs, inverse, wanted)
    vectors = mne.extract_label_time_course(stcs, wanted, inverse["src"])
    assert_main_direction(rois, vectors)
    assert_signals(label_epochs(iter(stcs), inverse["src"], wanted), rois.get_data())
    assert (rois.ch_names[-2:] == list(models.STRUCTURES)) == (kind != "surface")


@pytest.mark.parametrize("kind", ["volume", "mixed"])
def test_scalar_estimates_equal_mne(forwards, labels, atlas, kind):
    src = forwards[kind]["src"]
    wanted = atlas if kind == "volume" else labels
    make = mne.VolSourceEstimate if kind == "volume" else mne.MixedSourceEstimate
    data = np.random.default_rng(0).standard_normal((2, forwards[kind]["nsource"], 9))
    stcs = [make(trial, [s["vertno"] for s in src], 0, 0.01) for trial in data]
    rois = label_epochs(stcs, src, wanted)
    assert_signals(rois, mne.extract_label_time_course(stcs, wanted, src))
    assert rois.ch_names[-2:] == list(models.STRUCTURES)


def test_dict_of_vertices(epochs, forwards, fixed, labels):
    inverse = make_inverse(epochs.info, forwards["discrete"])
    wanted = {"MT+": [3, 4, 9], "aire é": np.array([20, 500])}
    stcs = estimates(epochs, inverse, pick_ori="vector")
    vectors = [[stc.data[[3, 4, 9]].mean(axis=0), stc.data[20]] for stc in stcs]
    rois = label_epochs(epochs, inverse, wanted)
    assert_main_direction(rois, vectors)
    assert rois.ch_names == list(wanted)
    both = {"both": [labels[-1].lh.vertices, labels[-1].rh.vertices]}
    expected = label_epochs(epochs, fixed, labels[-1]).get_data()
    assert_signals(label_epochs(epochs, fixed, both), expected)


def test_estimates_of_part_of_the_source_space(epochs, fixed, labels):
    stcs = estimates(epochs, fixed, label=labels[1])
    expected = label_epochs(epochs, fixed, labels[1]).get_data()
    assert_signals(label_epochs(stcs, fixed["src"], labels[1]), expected)


def test_beamformers_equal_mne(epochs, forwards, labels):
    forward = mne.convert_forward_solution(forwards["surface"], surf_ori=True)
    src = forward["src"]
    normal = make_filters(epochs, forward, pick_ori="normal", reduce_rank=True)
    stcs = apply_lcmv_epochs(epochs, normal)
    before = pickle.dumps(stcs)
    from_estimates = label_epochs(stcs, src, labels)
    assert pickle.dumps(stcs) == before
    expected = mne.extract_label_time_course(stcs, labels, src)
    assert_signals(from_estimates, expected)
    shuffled = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    assert_signals(label_epochs(shuffled, normal, labels, src=src), expected)

    vector = make_filters(epochs, forward, pick_ori="vector", reduce_rank=True)
    free = make_filters(epochs, forward, reduce_rank=True)
    stcs = apply_lcmv_epochs(epochs, vector)
    vectors = np.concatenate(mne.extract_label_time_course(stcs, labels, src), axis=-1)
    rois = label_epochs(epochs, vector, labels, src=src)
    for roi, signal in zip(vectors, np.hstack(rois.get_data()), strict=True):
        axis = np.linalg.lstsq(roi.T, signal)[0]
        assert_allclose(axis @ roi, signal, atol=1e-6 * abs(signal).max())
        assert np.linalg.norm(axis) == pytest.approx(1)
    assert_signals(label_epochs(epochs, free, labels, src=src), rois.get_data())
    assert free["pick_ori"] is None


@pytest.mark.parametrize("operator", ["inverse", "max-power", "vector"])
@pytest.mark.parametrize("kind", ["volume", "surface"])
def test_a_dipole_keeps_its_sign_in_every_trial(info, forwards, operator, kind):
    forward = forwards[kind]
    distance = np.linalg.norm(forward["source_rr"] - [-0.03, 0, 0.06], axis=1)
    field = forward["sol"]["data"][:, 3 * distance.argmin() + 1]
    source = np.random.default_rng(1).standard_normal(900)
    data = 2e-8 * np.outer(field, source) + models.sensor_noise(info, 900)
    epochs = mne.EpochsArray(np.stack(np.split(data, 9, axis=1)), info)
    src = forward["src"]
    near = np.split(distance < 0.02, np.cumsum([s["nuse"] for s in src])[:-1])
    wanted = {"near": [s["vertno"][mask] for s, mask in zip(src, near, strict=True)]}
    if operator == "inverse":
        rois = label_epochs(epochs, make_inverse(info, forward, loose=1.0), wanted)
    else:
        forward = mne.convert_forward_solution(forward, surf_ori=kind == "surface")
        filters = make_filters(epochs, forward, pick_ori=operator, reduce_rank=True)
        rois = label_epochs(epochs, filters, wanted, src=src)
    pairs = zip(rois.get_data()[:, 0], np.split(source, 9), strict=True)
    assert min(np.corrcoef(*pair)[0, 1] for pair in pairs) > 0.8


def test_lazy_epochs_with_rejection_stay_untouched(raw, fixed, labels):
    raw[0, 260:262] = 1e-9
    raw.set_annotations(mne.Annotations([5.5], [0.1], ["BAD_blink"]))
    reject = {"grad": 1e-10, "mag": 1e-10}
    lazy, loaded = cut(raw, reject=reject), cut(raw, reject=reject, preload=True)
    before = pickle.dumps((lazy, loaded, fixed, labels))
    rois = label_epochs(lazy, fixed, labels)
    assert_signals(rois, label_epochs(loaded, fixed, labels).get_data())
    assert len(rois) == 6
    assert_same_trials(rois, loaded)
    rois.events[:] = 0
    rois.metadata["rt"] = 0.0
    assert pickle.dumps((lazy, loaded, fixed, labels)) == before
    stcs = estimates(lazy, fixed, return_generator=True)
    assert_same_trials(label_epochs(stcs, fixed["src"], labels, epochs=lazy), loaded)


@pytest.mark.parametrize(
    "change",
    [
        lambda epochs: epochs[[5, 0, 3]],
        lambda epochs: epochs[2],
        lambda epochs: epochs.drop([1, 3, 5, 7]).crop(0.1, 0.4),
        lambda epochs: epochs.filter(None, 15, method="iir").decimate(
            3, offset=1, verbose="error"
        ),
        lambda epochs: epochs.shift_time(0.005),
        lambda epochs: mne.concatenate_epochs([epochs, epochs]),
    ],
)
def test_trials_and_times_are_kept(epochs, fixed, labels, change):
    epochs = change(epochs)
    assert_same_trials(label_epochs(epochs, fixed, labels), epochs)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE, reading metadata
def test_result_survives_a_file(epochs, fixed, labels, tmp_path):
    rois = label_epochs(epochs, fixed, labels)
    rois.save(tmp_path / "rois-epo.fif")
    read = mne.read_epochs(tmp_path / "rois-epo.fif")
    assert_same_trials(read, epochs)
    assert read.ch_names == rois.ch_names


def test_estimates_take_events_and_metadata(epochs, fixed, labels):
    given = {key: getattr(epochs, key) for key in ("events", "event_id", "metadata")}
    rois = label_epochs(estimates(epochs, fixed), fixed["src"], labels, **given)
    assert_allclose(rois.times, epochs.times)
    assert_array_equal(rois["right"]["rt > 0.4"].events, epochs.events[[5, 7]])


def test_bad_channels(raw, forwards, fixed, labels):
    raw.info["bads"] = [raw.ch_names[4]]
    inverse = make_inverse(raw.info, forwards["surface"], fixed=True)
    clean = label_epochs(cut(raw), inverse, labels)
    with pytest.warns(RuntimeWarning, match=f"{raw.ch_names[4]}.*mark as bad"):
        label_epochs(cut(raw), fixed, labels)
    raw[4, :] = np.nan
    assert_signals(label_epochs(cut(raw), inverse, labels), clean.get_data())
    with pytest.raises(ValueError, match=f"Epoch 0 has NaN.*{raw.ch_names[4]}"):
        label_epochs(cut(raw), fixed, labels)


def test_projectors_are_applied(raw, forwards, labels):
    raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=1))
    epochs = cut(raw, proj=False)
    inverse = make_inverse(raw.info, forwards["surface"], fixed=True)
    stcs = estimates(epochs, inverse)
    expected = mne.extract_label_time_course(stcs, labels, inverse["src"])
    assert_signals(label_epochs(epochs, inverse, labels), expected)


@pytest.mark.parametrize("mode", ["mean_flip", "max_power"])
@pytest.mark.parametrize("route", ["sensors", "generator"])
def test_memory_is_far_below_vertices_times_trials(info, forwards, labels, route, mode):
    inverse = make_inverse(info, forwards["surface"], loose=1.0)
    data = models.sensor_noise(info, 100 * 200).reshape(-1, 100, 200)
    epochs = mne.EpochsArray(data.transpose(1, 0, 2), info)
    stcs = estimates(epochs, inverse, pick_ori="vector", return_generator=True)
    given = (epochs, inverse) if route == "sensors" else (stcs, inverse["src"])
    tracemalloc.start()
    try:
        label_epochs(*given, labels[:2], mode=mode)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.15 * inverse["nsource"] * 3 * 100 * 200 * 8


def test_faulty_labels(epochs, fixed, forwards, labels, atlas):
    outside = mne.Label([5000], hemi="lh", name="nowhere")
    foreign = mne.Label([1], hemi="lh", name="a", subject="other")
    for wrong, error, match in [
        ([labels[0], outside], ValueError, "No source lies in label 'nowhere'"),
        ([labels[0], labels[0]], ValueError, f"named '{labels[0].name}'"),
        (mne.Label([1], hemi="lh"), ValueError, "label.name"),
        ({"all": [[1], []]}, ValueError, "Rename the label"),
        ([], ValueError, "labels is empty"),
        (None, TypeError, "labels must be"),
        ([[1, 2]], TypeError, r"labels\[0\] must be a Label"),
        ({"a": [1, 2]}, ValueError, "each of the source space's 2 parts"),
        ({"a": [[0.5], []]}, TypeError, "whole vertex numbers"),
        (atlas, ValueError, "atlas needs a single volume"),
    ]:
        with pytest.raises(error, match=match):
            label_epochs(epochs, fixed, wrong)
    with pytest.warns(RuntimeWarning, match="subject 'other'"):
        label_epochs(epochs, fixed, foreign)
    volume = make_inverse(epochs.info, forwards["volume"])
    for wrong, match in [
        (labels, "source space is volume"),
        ({"a": []}, "No source lies in label 'a'"),
        ((atlas, {"absent": 99}), "No source lies in label 'absent'"),
        ((atlas, "Nowhere"), "no region 'Nowhere'"),
    ]:
        with pytest.raises(ValueError, match=match):
            label_epochs(epochs, volume, wrong)


def test_faulty_sensor_input(raw, epochs, fixed, forwards, labels):
    src = fixed["src"]
    dics = Beamformer(kind="DICS")
    fewer = epochs.copy().drop_channels(epochs.ch_names[0])
    for data, operator, options, error, match in [
        (raw, fixed, {}, TypeError, "got RawArray. Pass mne.Epochs"),
        (epochs.average(), fixed, {}, TypeError, "got EvokedArray"),
        (epochs, src, {}, TypeError, "InverseOperator or a Beamformer"),
        (epochs.copy().apply_hilbert(), fixed, {}, TypeError, "complex"),
        (fewer, fixed, {}, ValueError, f"needs channel '{epochs.ch_names[0]}'"),
        (cut(raw, reject={"mag": 1e-30}), fixed, {}, ValueError, "No epoch is left"),
        (epochs, fixed, {"method": "dspm"}, ValueError, "Use one of: 'MNE', 'dSPM'"),
        (epochs, fixed, {"mode": "pca"}, ValueError, "'mean_flip', 'max_power'"),
        (epochs, fixed, {"fmin": 8}, ValueError, "fmin applies only to mode="),
        (epochs, fixed, {**BEST, "fmin": 15}, ValueError, "fmin=15 to fmax=12"),
        (epochs, fixed, {**BEST, "fmax": 60}, ValueError, "half the sampling rate"),
        (epochs, fixed, {"lambda2": -1}, ValueError, "lambda2"),
        (epochs, fixed, {"src": src}, ValueError, "src applies only"),
        (epochs, fixed, {"epochs": epochs}, ValueError, "epochs applies only"),
        (epochs, dics, {}, TypeError, r"src=forward\['src'\]"),
        (epochs, dics, {"src": src}, ValueError, "make_lcmv"),
    ]:
        with pytest.raises(error, match=match):
            label_epochs(data, operator, labels, **options)


def test_faulty_estimates(epochs, fixed, forwards, labels):
    stcs, src = estimates(epochs, fixed), fixed["src"]
    spent = estimates(epochs, fixed, return_generator=True)
    label_epochs(spent, src, labels)
    events = epochs.events
    for data, options, error, match in [
        (spent, {}, ValueError, "read only once"),
        (stcs[0], {}, TypeError, "a source estimate per trial"),
        ([epochs], {}, TypeError, r"data\[0\] must be a source estimate"),
        ([stcs[0], stcs[1].copy().crop(0)], {}, ValueError, "estimate 1 differs"),
        ([stcs[0], stcs[1] * np.nan], {}, ValueError, "estimate 1 has NaN"),
        (stcs[1:], {"epochs": epochs}, ValueError, "8 trials, and there are 7"),
        (stcs, {"events": events[1:]}, ValueError, "events describes 7"),
        (stcs, {"events": events[:, 2]}, ValueError, r"shape \(n_epochs, 3\)"),
        (stcs, {"events": events, "event_id": {"a": 1}}, ValueError, r"codes \[2\]"),
        (stcs, {"events": events, "epochs": epochs}, ValueError, "events applies"),
        (stcs, {"method": "MNE"}, ValueError, "method applies only"),
    ]:
        with pytest.raises(error, match=match):
            label_epochs(data, src, labels, **options)
    with pytest.raises(TypeError, match=r"inverse\['src'\]"):
        label_epochs(stcs, fixed, labels)
    with pytest.raises(ValueError, match="lacks vertices"):
        label_epochs(stcs, forwards["volume"]["src"], labels)


def two_rhythms(info, forward, n_epochs=12):
    """Two dipoles at opposite ends of the head: 10 Hz, and a louder one of 25 Hz."""
    rng = np.random.default_rng(0)
    phases = rng.uniform(0, 2 * np.pi, (n_epochs, 2, 1))
    waves = np.sin(2 * np.pi * np.outer([10, 25], np.arange(100) / 100) + phases)
    node_positions = np.array([[-0.03, -0.035, 0.05], [-0.03, 0.035, 0.05]])
    nearest = np.linalg.norm(
        forward["source_rr"] - node_positions[:, None], axis=2
    ).argmin(1)
    gain = forward["sol"]["data"].reshape(info["nchan"], -1, 3)
    noise = models.sensor_noise(info, 100 * n_epochs).reshape(-1, n_epochs, 100)
    fields = gain[:, nearest].sum(axis=-1)
    fields *= [2, 4] / np.linalg.norm(fields / noise.std((1, 2))[:, None], axis=0) * 20
    return mne.EpochsArray(fields @ waves + noise.swapaxes(0, 1), info), waves


def likeness(rois, waves):
    return abs(np.corrcoef(rois.get_data()[:, 0].ravel(), waves.ravel())[0, 1])


@pytest.mark.parametrize("kind", ["surface", "volume", "mixed"])
@pytest.mark.parametrize("route", ["inverse", "max-power", None, "list", "generator"])
def test_max_power_follows_the_source_in_the_band(info, forwards, kind, route):
    forward = forwards[kind]
    epochs, waves = two_rhythms(info, forward)
    src = forward["src"]
    everything = {"whole": [space["vertno"] for space in src]}
    inverse = make_inverse(info, forward, loose=1.0, depth=None)
    for index, band in enumerate([{}, {"fmin": 22, "fmax": 28}]):
        given, options = (epochs, inverse), BEST | band
        if route in ("max-power", None):
            given = (
                epochs,
                make_filters(epochs, forward, pick_ori=route, reduce_rank=True),
            )
            options["src"] = src
        elif route != "inverse":
            stcs = estimates(epochs, inverse, pick_ori="vector")
            given = (stcs if route == "list" else iter(stcs)), src
        rois = label_epochs(*given, everything, **options)
        assert likeness(rois, waves[:, index]) > 0.85


def test_max_power_is_one_principal_component_for_all_trials(epochs, fixed, labels):
    epochs.filter(8, 12, method="iir")
    stcs = estimates(epochs, fixed)
    sources = np.hstack([stc.in_label(labels[0]).data for stc in stcs])
    main = np.linalg.svd(sources, full_matrices=False)[0][:, 0] @ sources
    flips = mne.label_sign_flip(labels[0], fixed["src"])
    routes = (epochs, fixed), (stcs, fixed["src"]), (iter(stcs), fixed["src"])
    for given in routes:
        signal = label_epochs(*given, labels[0], **BEST).get_data().ravel()
        weights = np.linalg.lstsq(sources.T, signal, rcond=1e-12)[0]
        assert_allclose(weights @ sources, signal, atol=1e-5 * abs(signal).max())
        assert abs(np.corrcoef(signal, main)[0, 1]) > 0.95
        assert flips @ weights > 0


def volume_estimates(src, data):
    return [mne.VolSourceEstimate(x, [src[0]["vertno"]], 0, 0.01) for x in data]


def test_a_uniform_roi_keeps_its_size_and_sign(forwards):
    src = forwards["discrete"]["src"]
    course = np.random.default_rng(0).standard_normal((3, 1, 50))
    stcs = volume_estimates(src, np.repeat(course, 30, axis=1))
    wanted = {"one": [2], "few": [4, 5, 6], "many": np.arange(30)}
    assert_signals(label_epochs(stcs, src, wanted, **BEST), course[:, [0, 0, 0]])


@pytest.mark.parametrize(("route", "first", "drift"), [(list, 20, 300), (iter, 0, 0)])
def test_all_trials_choose_the_filter(forwards, route, first, drift):
    """Source 0 is the loudest in the early trials, source 1 over all of them."""
    src = forwards["discrete"]["src"]
    data = np.random.default_rng(0).standard_normal((60, 30, 200))
    data[:, 0] *= 3
    data[first:, 1] *= 2
    data[20:40, 1] *= 5
    data[:, 2] += drift * np.linspace(-1, 1, 200) ** 3  # a drift is not in the band
    stcs = route(volume_estimates(src, data))
    rois = label_epochs(stcs, src, {"whole": np.arange(30)}, **BEST)
    assert likeness(rois, data[:, 1]) > 0.9


def test_max_power_ignores_how_an_operator_scales_its_sources(info, forwards):
    forward = forwards["volume"]
    epochs, waves = two_rhythms(info, forward)
    everything = {"whole": forward["src"][0]["vertno"]}
    inverse = make_inverse(info, forward)
    plain, scaled = (
        label_epochs(epochs, inverse, everything, method=method, **BEST)
        for method in ("MNE", "dSPM")
    )
    assert likeness(plain, scaled.get_data()) > 1 - 1e-6


def test_max_power_is_not_drawn_to_a_silent_direction(info, forwards):
    forward = forwards["discrete"]
    epochs, waves = two_rhythms(info, forward)
    filters = make_filters(epochs, forward, pick_ori="vector", reduce_rank=True)
    # As a unit-gain filter does along the radius, one direction amplifies noise.
    noise = np.random.default_rng(0).standard_normal(info["nchan"])
    spared = np.linalg.svd(filters["whitener"] @ np.hstack(epochs.get_data()))[0][:, :2]
    noise -= spared @ (spared.T @ noise)
    filters["weights"][2::3] = 100 * noise / np.linalg.norm(noise)
    wanted = {"whole": np.arange(30)}
    rois = label_epochs(epochs, filters, wanted, src=forward["src"], **BEST)
    assert likeness(rois, waves[:, 0]) > 0.85


@pytest.mark.parametrize("pick_ori", [None, "vector", "max-power", "normal"])
def test_filters_made_for_one_label(epochs, forwards, labels, pick_ori):
    forward = mne.convert_forward_solution(forwards["surface"], surf_ori=True)
    options = {"pick_ori": pick_ori, "reduce_rank": True}
    whole = make_filters(epochs, forward, **options)
    part = make_filters(epochs, forward, label=labels[3], **options)
    expected, rois = (
        label_epochs(epochs, filters, labels[3], src=forward["src"])
        for filters in (whole, part)
    )
    assert_signals(rois, expected.get_data())


def test_another_subject_is_refused(epochs, fixed, forwards, labels):
    stcs = estimates(epochs, fixed)
    stcs[2].subject = "other"
    with pytest.raises(ValueError, match="estimate 2 is of subject 'other'.*'tiny'"):
        label_epochs(stcs, fixed["src"], labels)
    filters = make_filters(epochs, forwards["surface"], reduce_rank=True)
    filters["subject"] = "other"
    with pytest.raises(ValueError, match="beamformer is of subject 'other'"):
        label_epochs(epochs, filters, labels, src=fixed["src"])


def test_magnitudes_without_their_baseline_get_a_warning(epochs, forwards, labels):
    inverse = make_inverse(epochs.info, forwards["surface"], loose=1.0)
    stcs = [stc.apply_baseline((None, 0)) for stc in estimates(epochs, inverse)]
    with pytest.warns(RuntimeWarning, match="look like magnitudes"):
        label_epochs(stcs, inverse["src"], labels)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE, reading metadata
def test_positions_survive_what_is_done_to_epochs(epochs, fixed, labels, tmp_path):
    rois = label_epochs(epochs, fixed, labels)
    node_positions = read_positions(rois.info, rois.ch_names)
    assert node_positions.space == "brain"
    assert node_positions.hemispheres == ("lh", "rh") * 3 + ("",)
    assert_allclose(node_positions.colors[:6], [label.color for label in labels[:6]])
    assert_array_equal(np.sign(node_positions.xyz[:6, 0]), [-1, 1] * 3)
    assert (np.diff(node_positions.xyz[:6:2, 2]) > 0.02).all()  # bottom, middle, top
    stcs = estimates(epochs, fixed)
    assert read_positions(
        label_epochs(stcs, fixed["src"], labels).info, rois.ch_names
    ) == (node_positions)
    rois.save(tmp_path / "rois-epo.fif")
    read = mne.read_epochs(tmp_path / "rois-epo.fif")
    names = [rois.ch_names[index] for index in (5, 0)]
    changed = mne.concatenate_epochs([read, read]).pick(names)
    kept = read_positions(changed.decimate(2, verbose="error").info, names)
    assert kept.hemispheres == ("rh", "lh")
    assert_allclose(kept.xyz, node_positions.xyz[[5, 0]], atol=1e-7)
    assert_allclose(kept.colors, node_positions.colors[[5, 0]], atol=1e-7)


def test_positions_on_the_template_are_its_own_coordinates(data_dir):
    forward = mne.read_forward_solution(data_dir / "fsaverage5" / "meg-fwd.fif")
    src = forward["src"]
    vertices = [space["vertno"] for space in src]
    stc = mne.SourceEstimate(np.zeros((forward["nsource"], 2)), vertices, 0, 0.01)
    chosen = vertices[0][::500]
    rois = label_epochs([stc], src, {str(v): [[v], []] for v in chosen})
    white = mne.read_surface(data_dir / "fsaverage5" / "surf" / "lh.white")[0] / 1000
    node_positions = read_positions(rois.info, rois.ch_names)
    assert_allclose(node_positions.xyz, white[chosen], atol=0.001)


@pytest.fixture
def atlas_rois(forwards):
    src = forwards["volume"]["src"]
    data = np.random.default_rng(0).standard_normal((2, src[0]["nuse"], 9))
    return lambda wanted: label_epochs(volume_estimates(src, data), src, wanted)


def save_atlas(atlas, path, change=lambda image: image):
    image = nib.load(atlas)
    nib.save(change(nib.Nifti1Image(image.get_fdata(), image.affine)), path)
    return path


def test_a_foreign_atlas_keeps_its_numbers(atlas, atlas_rois, tmp_path):
    known = atlas_rois((atlas, list(models.STRUCTURES)))
    node_positions = read_positions(known.info, known.ch_names)
    assert (
        node_positions.hemispheres == ("lh", "rh")
        and np.isfinite(node_positions.colors).all()
    )
    for name, change in [
        (
            "mine.mgz",
            lambda image: nib.MGHImage(
                image.get_fdata("unchanged", "f4"), image.affine
            ),
        ),
        ("mine.nii.gz", lambda image: image),
        ("turned.nii", nib.as_closest_canonical),
    ]:
        path = save_atlas(atlas, tmp_path / name, change)
        rois = atlas_rois(path)
        assert rois.ch_names == ["18", "54"]
        assert_signals(rois, known.get_data())
    assert_signals(atlas_rois((path, ["54"])), known.get_data()[:, 1:])
    with pytest.warns(RuntimeWarning, match="does not look like a FreeSurfer"):
        atlas_rois((path, ["Left-Amygdala"]))


def test_freesurfers_numbering_is_known_under_any_name(atlas, atlas_rois, tmp_path):
    def white_matter(image):
        data = np.select([image.dataobj == 18, image.dataobj == 54], [2.0, 41.0])
        data[0, 0, 0] = 17
        return nib.Nifti1Image(data, image.affine)

    with pytest.warns(RuntimeWarning, match="'Left-Hippocampus': left out"):
        rois = atlas_rois(save_atlas(atlas, tmp_path / "s01.nii", white_matter))
    assert rois.ch_names[-1] == "Right-Cerebral-White-Matter"


def test_faulty_atlases(atlas, atlas_rois, tmp_path):
    coarse = save_atlas(atlas, tmp_path / "a.nii", lambda i: i.slicer[::2, ::2, ::2])
    with pytest.warns(RuntimeWarning, match="registered to this subject"):
        assert atlas_rois(coarse).ch_names == ["18", "54"]
    shares = save_atlas(
        atlas, tmp_path / "b.nii", lambda i: nib.Nifti1Image(i.dataobj / 60, i.affine)
    )
    (tmp_path / "c.nii").write_text("no image")
    (tmp_path / "other.tsv").write_text("1\tA\n")
    (tmp_path / "twice.tsv").write_text("18\tA\n54\tA\n")
    for wrong, match in [
        (shares, "whole number per region"),
        (tmp_path / "c.nii", "Cannot read .*c.nii"),
        ((atlas, tmp_path / "other.tsv"), "names none of the atlas's values"),
        ((atlas, tmp_path / "twice.tsv"), "more than one region 'A'"),
    ]:
        with pytest.raises(ValueError, match=match):
            atlas_rois(wrong)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("abbr\tname\tsize\tindex\nL\taire é\t7\t18\nR\tB\t9\t54\n", "utf-8"),
        ("Name;Index\r\naire é;18,0\r\n;\r\nB;54\r\n", "utf-8-sig"),
        ("color,abbr,index\n#ff0000,aire é,18\n#00FF00,B,54\n", "utf-8"),
        ('18,"aire é"\n54, B \n', "cp1252"),
        (
            '# No. Name R G B A\n0  none 0 0 0 0\n 18  "aire é" 1 2 3 0\n54 B 4 5 6 0',
            "utf-16",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is not Unicode")
def test_a_table_names_the_regions(atlas, atlas_rois, tmp_path, text, encoding):
    path = save_atlas(atlas, tmp_path / "mine.nii.gz")
    for name, wanted in [
        ("names.txt", (path, tmp_path / "names.txt")),
        ("mine.tsv", path),
    ]:
        (tmp_path / name).write_bytes(text.encode(encoding))
        assert atlas_rois(wanted).ch_names == ["aire é", "B"]


def test_max_power_takes_the_sign_of_the_flipped_mean(epochs, fixed, labels):
    stcs = estimates(epochs, fixed, label=labels[2])
    flips = mne.label_sign_flip(labels[2], fixed["src"])
    courses = np.random.default_rng(0).standard_normal(
        (len(stcs), 1, len(epochs.times))
    )
    for stc, course in zip(stcs, courses, strict=True):
        stc.data = flips[:, np.newaxis] * course
    assert set(flips) == {-1, 1}
    for sign in (1, -1):
        rois = label_epochs(
            [stc * sign for stc in stcs], fixed["src"], labels[2], **BEST
        )
        assert_signals(rois, sign * courses)
    # Only the sources that face against the rest are active: their sign is reversed.
    for stc, course in zip(stcs, courses, strict=True):
        stc.data = (flips[:, np.newaxis] < 0) * course
    rois = label_epochs(stcs, fixed["src"], labels[2], **BEST)
    assert np.corrcoef(rois.get_data().ravel(), courses.ravel())[0, 1] < -0.99


@pytest.mark.filterwarnings("ignore:The channels were out of step")
@pytest.mark.parametrize("options", [{}, BEST])
def test_sensors_are_aligned_before_the_operator(
    info, forwards, fixed, labels, options, tmp_path
):
    gain = forwards["surface"]["sol"]["data"]
    data = gain @ np.random.default_rng(0).standard_normal((30, gain.shape[1], 300))
    delays = 0.004 * (np.arange(len(gain)) % 2 - 0.5)
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(300, 0.01) * delays[:, None])
    keep = np.fft.rfftfreq(300, 0.01) < 42
    true, late = (
        mne.EpochsArray(1e-9 * np.fft.irfft(np.fft.rfft(data) * keep * variant), info)
        for variant in (1, turns)
    )
    values = late.get_data()
    wanted, aligned = (label_epochs(x, fixed, labels, **options) for x in (true, late))
    unaligned = label_epochs(late, fixed, labels, align_channels=False, **options)
    assert_array_equal(late.get_data(), values)
    assert noted_delays(wanted.info) == noted_delays(unaligned.info) == {}
    aligned.save(tmp_path / "rois-epo.fif")
    noted = noted_delays(mne.read_epochs(tmp_path / "rois-epo.fif").info)
    assert np.ptp(np.array(list(noted.values())) - delays) < 1e-4
    # Delays are known up to one that all share.
    spectra = (
        np.abs(np.fft.rfft(x.get_data() * np.hanning(300)))
        for x in (wanted, aligned, unaligned)
    )
    right, *others = spectra
    errors = [
        np.linalg.norm(variant - right) / np.linalg.norm(right) for variant in others
    ]
    assert errors[0] < 0.02 < 0.05 < errors[1]


@pytest.mark.parametrize("kind", ["inverse", "lcmv"])
def test_a_projector_that_the_operator_lacks_warns(raw, forwards, labels, kind):
    def extract(epochs, info):
        forward = forwards["surface"]
        if kind == "inverse":
            return label_epochs(epochs, make_inverse(info, forward), labels)
        noise = mne.make_ad_hoc_cov(info)
        filters = make_lcmv(info, forward, noise, noise_cov=noise, reduce_rank=True)
        return label_epochs(epochs, filters, labels, src=forward["src"])

    before = raw.info.copy()
    epochs = cut(raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=1)), proj=False)
    extract(epochs, epochs.info)
    with pytest.warns(RuntimeWarning, match="PCA-01' is not applied"):
        extract(epochs, before)


def test_sensors_are_checked_as_in_a_fit(epochs, fixed, labels):
    name = epochs.ch_names[3]
    for change, message in [
        (lambda e: e.apply_function(np.abs), "looks rectified"),
        (
            lambda e: e.apply_function(lambda x: 0 * x, name),
            f"'{name}' is flat",
        ),
        (lambda e: e.filter(None, 10, method="iir"), "partly outside the recording's"),
    ]:
        with pytest.warns(RuntimeWarning, match=message):
            label_epochs(change(epochs.copy()), fixed, labels, **BEST)
    for data, advice in [
        (epochs.compute_tfr("morlet", [20.0], n_cycles=2), "Epochs that it was comp"),
        (epochs.compute_psd(), "Epochs that it was computed"),
        ([epochs, epochs], "concatenate_epochs"),
        (Path("s-epo.fif"), "read_epochs"),
    ]:
        with pytest.raises(TypeError, match=advice):
            label_epochs(data, fixed, labels)


def test_prepared_operators(epochs, fixed, labels):
    prepared = mne.minimum_norm.prepare_inverse_operator(fixed, 4, 0.5, "sLORETA")
    wanted = label_epochs(epochs, fixed, labels).get_data()
    assert_signals(label_epochs(epochs, prepared, labels), wanted)
    prepared = mne.minimum_norm.prepare_inverse_operator(fixed, 1, 1 / 9, "eLORETA")
    for method in ("eLORETA", "dSPM"):
        with pytest.raises(ValueError, match="before prepare_inverse_operator"):
            label_epochs(epochs, prepared, labels, method=method)
