"""Real forward models on a tiny generated FreeSurfer subject."""

import mne
import nibabel as nib
import numpy as np
from scipy.spatial import ConvexHull

N_VERTICES = 80
STRUCTURES = {"Left-Amygdala": 18, "Right-Amygdala": 54}


def meg_info(sfreq=100.0, step=1):
    """Return every ``step``-th sensor of a 306-channel system."""
    canonical = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(canonical, np.arange(0, 306, step))
    identity = mne.Transform("meg", "head")
    return mne.Info(info, sfreq=sfreq, lowpass=sfreq / 2, dev_head_t=identity)


def _sphere_mesh():
    index = np.arange(N_VERTICES)
    z = 1 - (2 * index + 1) / N_VERTICES
    turn = index * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - z**2)
    points = np.c_[radius * np.cos(turn), radius * np.sin(turn), z]
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return points, faces


def write_subject(subjects_dir, subject, regions=("top", "middle", "bottom")):
    """Write two ellipsoid hemispheres, cut into ``regions``, and a segmented MRI."""
    folder = subjects_dir / subject
    for name in ("surf", "mri", "label"):
        (folder / name).mkdir(parents=True)
    points, faces = _sphere_mesh()
    labels = []
    for hemi, x in (("lh", -30), ("rh", 30)):
        surface = points * [20, 45, 22] + [x, 0, 35]
        mne.write_surface(folder / "surf" / f"{hemi}.white", surface, faces)
        parts = np.array_split(np.arange(N_VERTICES), len(regions))
        for index, (name, part) in enumerate(zip(regions, parts, strict=True)):
            colour = ((index + 1) / 16, 0.5, 0.5, 1.0)
            labels.append(mne.Label(part, hemi=hemi, name=name, color=colour))
    mne.write_labels_to_annot(labels, subject, "aparc", subjects_dir=subjects_dir)
    _write_mri(folder / "mri")


def _write_mri(folder):
    affine = np.array([[-5, 0, 0, 80], [0, 0, 5, -80], [0, -5, 0, 80], [0, 0, 0, 1.0]])
    aseg = np.zeros((32, 32, 32), np.int32)
    aseg[18:24, 6:12, 13:19] = STRUCTURES["Left-Amygdala"]
    aseg[8:14, 6:12, 13:19] = STRUCTURES["Right-Amygdala"]
    for name in ("T1.mgz", "aseg.mgz"):
        nib.save(nib.MGHImage(aseg, affine), folder / name)


def surface_space(subjects_dir, subject):
    return mne.setup_source_space(
        subject, "all", subjects_dir=subjects_dir, add_dist=False
    )


def volume_space(subjects_dir, subject, **options):
    return mne.setup_volume_source_space(
        subject,
        pos=15.0,
        mri="aseg.mgz",
        sphere=(0.0, 0.0, 0.03, 0.065),
        subjects_dir=subjects_dir,
        **options,
    )


def discrete_space(n_sources=30):
    rng = np.random.default_rng(0)
    normals = rng.standard_normal((n_sources, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    positions = rng.uniform([-0.05, -0.05, 0.02], [0.05, 0.05, 0.05], (n_sources, 3))
    return mne.setup_volume_source_space(pos={"rr": positions, "nn": normals})


def make_forward(info, src):
    sphere = mne.make_sphere_model((0.0, 0.0, -0.001), head_radius=None)
    return mne.make_forward_solution(info, mne.Transform("head", "mri"), src, sphere)


def sensor_noise(info, n_times, seed=0):
    """Return white noise at the level of MNE's ad hoc covariance."""
    std = np.sqrt(mne.make_ad_hoc_cov(info).data)[:, np.newaxis]
    return std * np.random.default_rng(seed).standard_normal((len(std), n_times))


def eeg_forward(info):
    """Give EEG channels random lead fields, since MNE compiles its EEG model slowly."""
    forward = make_forward(meg_info(step=8), discrete_space())
    shape = info["nchan"], forward["sol"]["ncol"]
    gain = np.random.default_rng(0).standard_normal(shape)
    forward["sol"].update(data=gain, row_names=info.ch_names, nrow=len(gain))
    channels = {key: info[key] for key in ("chs", "ch_names", "nchan")}
    forward.update(
        _orig_sol=gain, nchan=len(gain), info=mne.Info(forward["info"], **channels)
    )
    return forward
