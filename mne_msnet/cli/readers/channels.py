"""Choose the channels that become nodes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import mne
import numpy as np

from ...artifacts.align_channels import note_delays, noted_delays
from ...preprocessing.read_data import BRAIN_TYPES
from ...utils.checks import name_list
from ...utils.log import warn
from .account import Account
from .request import Request

_ELECTRODES = ("eeg", "ecog", "seeg", "dbs")
# Storing samples in 16 bits leaves two mirror images alike to about a hundredth.
_ROUNDING = 0.02
_PROBED_TRIALS = 8
# As in "EEG C3-REF" and "POL EKG".
_AFFIXES = re.compile(r"^(eeg|pol)[ _:-]+|[ _-]+(ref|le|ar|avg?)\d?$", re.I)
# Anywhere in a name, as in "Chin EMG".
_BODY = re.compile(
    r"(?<![a-z])([a-z]{0,2}eog|[lr]?e[ck]g|[lr]?emg)|^exg(?![a-z])", re.I
)
# At the start of a name. The first few are also lobes, which then have numbers.
_OTHER = re.compile(
    r"(temp(erature)?|[lr]oc|hr)(?![a-z]|[ _-]?[lr]?\d)"
    r"|\$|(heo[lr]?|veo[ul]?|erg|gsr|eda|resp(iration)?|pleth?|s[ap]o2|(et)?co2|pulse"
    r"|photic|ibi|bursts|suppr|(air)?flow|snore|chest|thorax|abdo(men)?|chin"
    r"|trig(ger)?|events?|markers?)(?![a-z])",
    re.I,
)
_NUMBERED = re.compile(r"([a-z]+)[ _-]?\d+", re.I)
_LEADS = re.compile(r"[hv]?eog|e[ck]g|emg|exg|chin|trig(ger)?", re.I)
_FEWEST_CONTACTS = 3


def choose_channels(
    infos: Sequence[mne.Info],
    request: Request,
    sensors: list[str] | None,
    account: Account,
) -> tuple[list[str], list[str]]:
    """Return the nodes or an operator's sensors, and what is bad in any run."""
    bads = sorted({name for info in infos for name in info["bads"]})
    kinds: dict[str, str] = {}
    for info in infos:
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True):
            if kinds.get(name, BRAIN_TYPES[0]) in BRAIN_TYPES:  # any run's EOG is EOG
                kinds[name] = kind
    if sensors is None:
        return choose_nodes(kinds, request, bads, account), bads
    # An operator checks the compensation, which needs the reference sensors.
    names = [n for n, kind in kinds.items() if n in sensors or kind == "ref_meg"]
    rest = [name for name in kinds if name not in names]
    account.leave_out("Channels", rest, "the operator does not use them")
    return names + [name for name in sensors if name not in kinds], bads


def choose_nodes(
    types: dict[str, str],
    request: Request,
    bads: Collection[str],
    account: Account,
    heading: str = "Channels",
) -> list[str]:
    """Return the good channels that the words pick, or else those of the brain.

    ``misc`` channels are nodes by default only where there are no others, as in a
    file of ROIs. Beside sensors they are head positions, clocks and spare inputs.
    """
    wanted = request.picks
    others = not_of_the_brain([name for name, kind in types.items() if kind == "eeg"])
    kinds = types | dict.fromkeys(others, "not EEG, by the name")
    if wanted:
        picked = [name for word in wanted for name in _match(word, kinds, "--picks")]
    else:
        picked = [name for name, kind in kinds.items() if kind in BRAIN_TYPES]
        picked = picked or [name for name, kind in kinds.items() if kind == "misc"]
    for name in [name for name in kinds if name not in picked]:
        reason = "not in --picks" if wanted else f"the type is {kinds[name]}"
        account.leave_out(heading, [name], reason)
    unwanted = [n for word in request.exclude for n in _match(word, kinds, "--exclude")]
    account.leave_out(heading, [n for n in picked if n in unwanted], "in --exclude")
    picked = [name for name in picked if name not in unwanted]
    account.leave_out(heading, [n for n in picked if n in bads], "marked as bad")
    if named := [
        n for n in picked if n in bads and plain_name(n) in map(plain_name, wanted)
    ]:
        warn(f"Leaving out channel {name_list(named)}, which is marked as bad.")
    nodes = [name for name in dict.fromkeys(picked) if name not in bads]
    if not nodes:
        raise ValueError(
            "No good data channel is left. Name channels that are not marked as bad "
            f"with --picks, from {name_list(list(kinds), 70)}."
        )
    return nodes


def drop_references(epochs: mne.BaseEpochs, request: Request, account: Account) -> None:
    """Drop what a reference leaves of its own channels, unless --picks names them.

    One channel is then flat. Two, such as the mastoids, mirror each other.
    """
    data, names = epochs.get_data(copy=False), epochs.ch_names
    flat = np.flatnonzero((np.ptp(data, axis=2) == 0).all(axis=0))
    found = {names[k]: "flat, as a reference is" for k in flat}
    steps = np.diff(data[:: -(-len(data) // _PROBED_TRIALS)])
    steps = np.hstack(list(np.nan_to_num(steps, posinf=0, neginf=0)))
    steps[~np.isin(epochs.get_channel_types(), _ELECTRODES)] = 0
    products = steps @ steps.T
    power = np.add.outer(np.diag(products), np.diag(products))
    for a, b in np.argwhere(power + 2 * products < _ROUNDING**2 * power):
        # A bipolar derivation that comes in both directions is a signal all the same.
        if a > b or names[a].split("-") != names[b].split("-")[::-1]:
            found[names[a]] = "the mirror image of another, as linked references are"
    asked = set(map(plain_name, request.picks))
    found = {n: why for n, why in found.items() if plain_name(n) not in asked}
    if 0 < len(found) < len(names):
        for name, reason in found.items():
            account.leave_out("Channels", [name], reason)
        warn(
            f"Leaving out channel {name_list(list(found))}, which is flat or mirrors "
            "another, as references do."
        )
        epochs.drop_channels(list(found))


def without_dots(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Take EDF's trailing dots off the channels' names, in place."""
    short = {name: name.rstrip(".") or name for name in epochs.ch_names}
    if len(set(short.values())) < len(short):
        return epochs
    delays = noted_delays(epochs.info)
    note_delays(epochs.info, {n.rstrip(".") or n: own for n, own in delays.items()})
    return epochs.rename_channels(short)


def plain_name(name: str) -> str:
    """Return a name as --picks compares it."""
    return name.rstrip(".").casefold()


def _match(word: str, kinds: dict[str, str], option: str) -> list[str]:
    """Return the channel that a word names, or those of that type."""
    if word in kinds:
        return [word]
    key = plain_name(word)
    close = [name for name in kinds if plain_name(name) == key]
    types = ("mag", "grad") if key == "meg" else (key,)
    of_type = [name for name, kind in kinds.items() if kind in types]
    if not close and not of_type:
        close = [name for name in kinds if plain_name(electrode_of(name)) == key]
    if len(close) > 1:
        raise ValueError(
            f"{option} {word!r} could be {name_list(close)}. Give it exactly."
        )
    found = close or of_type
    if not found:
        raise ValueError(
            f"{option} {word!r} is no good channel or channel type. Choose from "
            f"{name_list(list(kinds), 70)}."
        )
    return found


def electrode_of(name: str) -> str:
    """Return a name without what a clinical system puts before and after it."""
    return _AFFIXES.sub("", name.strip())


def not_of_the_brain(names: Sequence[str]) -> list[str]:
    """Return the names of eye, heart, muscle and other leads.

    Numbered names in a row, such as SPO1 to SPO8, are an electrode's contacts.
    """
    short = {name: electrode_of(name) for name in names}
    shafts = {n: m[1].lower() for n in names if (m := _NUMBERED.match(short[n]))}
    sizes = Counter(shafts.values())
    contacts = {
        name
        for name, shaft in shafts.items()
        if sizes[shaft] >= _FEWEST_CONTACTS and not _LEADS.fullmatch(shaft)
    }
    return [
        name
        for name in names
        if name not in contacts
        and (_BODY.search(short[name]) or _OTHER.match(short[name]))
        or re.match(r"POL DC\d\d", name)  # Nihon Kohden's spare inputs
    ]
