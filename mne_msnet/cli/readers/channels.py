"""Choose the channels that become nodes, and those that the corrections need.

A channel's type comes from the file. But many formats have no types, and MNE then calls
every channel EEG. The EDF header and the channel's name must then tell the rest.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ...preprocessing.channel_positions import has_position, standard_positions
from ...preprocessing.read_data import BRAIN_TYPES
from ...utils.checks import name_list
from ...utils.edf import read_signals
from ...utils.log import warn
from .account import Account
from .request import Request
from .sidecars import find_table

_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")
# Storing samples in 16 bits leaves two mirror images alike to about a hundredth.
_ROUNDING = 0.02
_MIRROR_TRIALS = 8  # the number of trials in which mirror images are sought
# What clinical systems add to an electrode's name, as in "EEG C3-REF" and "POL EKG".
_AFFIXES = re.compile(r"^(eeg|pol)[ _:-]+|[ _-]+(ref|le|ar|avg?)\d?$", re.I)
_OTHER_SIGNALS = "photic|pleth|pulse|resp|flow|snore|trig|trigger|marker"
# Words that state a type, in a name such as "Chin EMG" or in an EDF's transducer.
_TYPE_WORDS = {
    "eog": re.compile(r"(?<![a-z])([a-z]{0,2}eog|[lr]oc(?![a-z]|[ _-]?\d))", re.I),
    "ecg": re.compile(r"(?<![a-z])e[ck]g", re.I),
    "emg": re.compile(r"(?<![a-z])([lr]?emg|chin(?![a-z]))", re.I),
    "misc": re.compile(rf"(?i:(?<![a-z])({_OTHER_SIGNALS})(?![a-z]))|S[ap]O2"),
}
# So many numbers after one stem are an electrode's contacts, or a cap's channels,
_MIN_CONTACTS = 3
# unless the stem is that of an amplifier's spare inputs.
_SPARE_INPUTS = ("dc", "aux", "exg", "mkr", "acc")
_VOLTS = re.compile(r"v(olts?)?$", re.I)


class Channels(NamedTuple):
    """What becomes of the channels of a subject's runs.

    Attributes
    ----------
    used : list of str
        The nodes, or the sensors that an inverse operator needs.
    sensors : list of str
        The other good sensors, which help to measure the instrument's delays.
    ecg : list of str
        The channels that time the heartbeat, even if they are excluded as nodes.
    bads, excluded : list of str
        The channels that are marked as bad in any run, and those of --exclude.
    """

    used: list[str]
    sensors: list[str]
    ecg: list[str]
    bads: list[str]
    excluded: list[str]


def choose_channels(
    infos: Mapping[Path, mne.Info],
    request: Request,
    operator_sensors: list[str] | None,
    account: Account,
) -> Channels:
    """Choose the channels for all runs together."""
    bads = sorted({name for info in infos.values() for name in info["bads"]})
    kinds = _stated_types(infos)
    if operator_sensors is not None:
        # An operator checks the compensation, which needs the reference sensors.
        used = [n for n in kinds if n in operator_sensors or kinds[n] == "ref_meg"]
        unused = [name for name in kinds if name not in used]
        account.leave_out("Channels", unused, "the operator does not use them")
        missing = [name for name in operator_sensors if name not in kinds]
        return Channels(used + missing, [], [], bads, [])
    unknown, assumed = _doubtful_eeg(kinds, infos)
    kinds |= dict.fromkeys(unknown, "unknown")
    nodes, excluded = choose_nodes(kinds, request, bads, account)
    if not request.picks or "eeg" in map(plain_name, request.picks):
        if left_out := [n for n in unknown if n not in {*nodes, *bads, *excluded}]:
            warn(
                f"Leaving out channel {name_list(left_out, 30)}: it has no type, and "
                "no electrode's name. To keep one, give --picks eeg and its name."
            )
        if assumed := [name for name in assumed if name in nodes]:
            warn(
                f"Channel {name_list(assumed, 30)} is taken for a signal of the brain, "
                "though its name is no site on the scalp. If it is not, --exclude it."
            )
    shared = set.intersection(*(set(info["ch_names"]) for info in infos.values()))
    spare = [name for name in kinds if name in shared - {*nodes, *bads}]
    sensors = [n for n in spare if kinds[n] in BRAIN_TYPES and n not in excluded]
    ecg = [name for name in spare if kinds[name] == "ecg"]
    return Channels(nodes, sensors, ecg, bads, excluded)


def choose_nodes(
    kinds: dict[str, str],
    request: Request,
    bads: Collection[str],
    account: Account,
    heading: str = "Channels",
) -> tuple[list[str], list[str]]:
    """Return the good channels that are picked, and the channels that are excluded.

    ``misc`` channels are nodes by default only where there are no others, as in a
    file of ROIs. Beside sensors they are head positions, clocks and spare inputs.
    """
    choices = f"Choose from {name_list(list(kinds), 70)}."
    picked, excluded = [], []
    for word in request.picks:
        if not (names := _match(word, kinds, "--picks")):
            raise ValueError(f"--picks {word!r} is no good channel or type. {choices}")
        picked += names
    for word in request.exclude:
        if not (names := _match(word, kinds, "--exclude")):
            warn(f"--exclude {word!r} is not in these data, so it has no effect.")
        excluded += names
    if not request.picks:
        picked = [name for name, kind in kinds.items() if kind in BRAIN_TYPES]
        picked = picked or [name for name, kind in kinds.items() if kind == "misc"]
    nodes = []
    for name in dict.fromkeys([*picked, *kinds]):
        if name not in picked:
            reason = "not in --picks" if request.picks else f"the type is {kinds[name]}"
            account.leave_out(heading, [name], reason)
        elif name in excluded:
            account.leave_out(heading, [name], "in --exclude")
        elif name in bads:
            account.leave_out(heading, [name], "marked as bad")
            if plain_name(name) in map(plain_name, request.picks):
                warn(f"Leaving out channel {name!r}, which is marked as bad.")
        else:
            nodes.append(name)
    if not nodes:
        raise ValueError(f"No good data channel is left. Give --picks. {choices}")
    return nodes, excluded


def _stated_types(infos: Mapping[Path, mne.Info]) -> dict[str, str]:
    """Return each channel's type. What MNE calls EEG, a header or name may correct."""
    kinds: dict[str, str] = {}
    for path, info in infos.items():
        header = {} if find_table(path, "channels") else _edf_types(path)
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True):
            if kind == "eeg":
                kind = header.get(name) or _type_in(name) or kind
            if kinds.get(name, "eeg") in BRAIN_TYPES:  # any run's EOG is EOG
                kinds[name] = kind
    return kinds


def _edf_types(path: Path) -> dict[str, str]:
    """Return what the transducer or the unit says of each signal of an EDF or BDF."""
    signals = read_signals(path)
    types = {
        s.name: _type_in(s.transducer) for s in signals if "EEG" not in s.transducer
    }
    other_unit = [s.name for s in signals if s.unit and not _VOLTS.search(s.unit)]
    if any(_VOLTS.search(signal.unit) for signal in signals):
        types |= dict.fromkeys(other_unit, "misc")
    return types


def _type_in(text: str) -> str:
    return next((kind for kind, word in _TYPE_WORDS.items() if word.search(text)), "")


def _doubtful_eeg(
    kinds: dict[str, str], infos: Mapping[Path, mne.Info]
) -> tuple[list[str], list[str]]:
    """Sort the EEG channels that have neither a position nor an electrode's name.

    Returns
    -------
    unknown : list of str
        Those whose file gives no type, beside others that are plainly EEG.
    assumed : list of str
        Those that stay EEG, with a warning.
    """
    names = [name for name in kinds if kinds[name] == "eeg"]
    labelled = {name for name in names if name.lower().startswith("eeg")}
    placed, typed = set(), labelled.copy()
    for path, info in infos.items():
        placed |= {ch["ch_name"] for ch in info["chs"] if has_position(ch)}
        if ".fif" in path.name.lower() or find_table(path, "channels"):
            typed |= set(info["ch_names"])
    sites, contacts = _electrode_names(names)
    others = [name for name in names if name not in {*sites, *contacts, *placed}]
    untyped = [name for name in others if name not in typed]
    if others == names and not labelled:  # the names tell nothing
        return [], untyped
    # Beside a scalp montage, numbered channels may as well be spare inputs.
    numbered = [name for name in contacts if sites and name not in placed]
    return untyped, numbered + [name for name in others if name in typed]


def _electrode_names(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the sites of the 10-05 system, and the numbered contacts."""
    series: dict[str, dict[str, str]] = defaultdict(dict)
    sites = []
    for name in names:
        electrode = re.sub(r"(?<=[\dz])[AM][12]$", "", _AFFIXES.sub("", name))  # C3M2
        position = standard_positions([electrode])
        if electrode[:1].isalpha() and np.isfinite(position).all():
            sites.append(name)
        if match := re.match(r"(\D*?)[ _-]?(\d+)", electrode):
            series[match[1].lower()][name] = match[2]
    contacts = [
        name
        for stem, numbers in series.items()
        if len(set(numbers.values())) >= _MIN_CONTACTS and stem not in _SPARE_INPUTS
        if not set(numbers) <= set(sites)  # C3 beside C7 is a contact, and no site
        for name in numbers
    ]
    return [name for name in sites if name not in contacts], contacts


def without_references(
    epochs: mne.BaseEpochs, nodes: list[str], request: Request, account: Account
) -> list[str]:
    """Return the nodes that are not a reference, unless --picks names them.

    A single reference channel is flat. Two, such as the mastoids, mirror each other.
    """
    indices = [epochs.ch_names.index(name) for name in nodes]
    data = epochs.get_data(copy=False)
    is_reference = (np.ptp(data, axis=2)[:, indices] == 0).all(axis=0)
    steps = np.diff(data[:: -(-len(data) // _MIRROR_TRIALS), indices])
    steps = np.hstack(list(np.nan_to_num(steps, posinf=0, neginf=0)))
    steps[~np.isin(epochs.get_channel_types(indices), _ELECTRODES)] = 0
    products = steps @ steps.T
    power = np.add.outer(np.diag(products), np.diag(products))
    for a, b in np.argwhere(power + 2 * products < _ROUNDING**2 * power):
        # Of a bipolar derivation that is stored in both directions, one is kept.
        is_reference[a] |= a > b or nodes[a].split("-") != nodes[b].split("-")[::-1]
    asked = set(map(plain_name, request.picks))
    references = [
        n for n in compress(nodes, is_reference) if plain_name(n) not in asked
    ]
    if len(references) == len(nodes):  # the fit says what is wrong with them
        return nodes
    account.warn_of("Channels", references, "flat or mirrored, as references are")
    return [name for name in nodes if name not in references]


def remove_dots(epochs: mne.BaseEpochs, *lists: list[str]) -> list[list[str]]:
    """Take EDF's trailing dots off the channels' names, and off lists of them."""
    short = {name: name.rstrip(".") or name for name in epochs.ch_names}
    if len(set(short.values())) < len(short):
        return list(lists)
    epochs.rename_channels(short)
    return [[short[name] for name in names] for names in lists]


def plain_name(name: str) -> str:
    """Return a name as --picks compares it."""
    return name.rstrip(".").casefold()


def _match(word: str, kinds: dict[str, str], option: str) -> list[str]:
    """Return the channel that a word names, or those of that type, or none."""
    if word in kinds:
        return [word]
    key = plain_name(word)
    close = [name for name in kinds if plain_name(name) == key]
    types = ("mag", "grad") if key == "meg" else (key,)
    of_type = [name for name, kind in kinds.items() if kind in types]
    if not close and not of_type:
        close = [name for name in kinds if plain_name(_AFFIXES.sub("", name)) == key]
    if len(close) > 1:
        raise ValueError(f"{option} {word!r} could be {name_list(close)}. Choose one.")
    return close or of_type
