"""The names of channels in EDF and its like, where MNE calls every channel EEG."""

import re
from collections import Counter
from collections.abc import Sequence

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
