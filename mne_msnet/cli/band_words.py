"""Parse the values of --bands, and spell the bands in file names."""

import argparse
import re

Bands = dict[str, tuple[float, float]]

NAMED: Bands = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}
LISTED = ", ".join(f"{name} ({a:g}-{b:g})" for name, (a, b) in NAMED.items())
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_LIMITS = re.compile(rf"(?:([a-z][\w-]*)=)?{_NUMBER}[-–]{_NUMBER}(?:hz)?", re.I | re.A)


def parse_band(word: str) -> tuple[str, tuple[float, float]]:
    """Read ``alpha``, ``15-25`` or ``mu=8-13`` as a name and its limits."""
    if word.casefold() in NAMED:
        return word.casefold(), NAMED[word.casefold()]
    if not (match := _LIMITS.fullmatch(word)):
        raise argparse.ArgumentTypeError(
            f"{word!r} is no band. Give limits in Hz, as 15-25 or mu=8-13, or one of "
            + LISTED
        )
    low, high = float(match[2]), float(match[3])
    if not 0 < low < high:
        raise argparse.ArgumentTypeError(
            f"the limits in {word!r} must rise, and lie above 0 Hz"
        )
    return match[1] or f"{low:g}-{high:g}Hz", (low, high)


def bands_of(args: argparse.Namespace) -> Bands:
    """Return the bands of --bands, or else that of --fmin and --fmax, named ""."""
    if not args.bands:
        low, high = NAMED["alpha"]
        low = low if args.fmin is None else args.fmin
        return {"": (low, high if args.fmax is None else args.fmax)}
    if args.fmin is not None or args.fmax is not None:
        raise ValueError("--bands gives the limits. Leave out --fmin and --fmax.")
    for k, (name, limits) in enumerate(args.bands):
        for other, other_limits in args.bands[:k]:
            if other_limits == limits or file_word(other) == file_word(name):
                raise ValueError(
                    f"--bands {other} and {name} have the same name or limits. Give "
                    "each band once."
                )
    return dict(args.bands)


def file_word(band: str) -> str:
    """Spell a band's name in letters and digits, as BIDS needs: ``7p5to12hz``."""
    word = re.sub(r"(?<=\d)-(?=\d)", "to", band).replace(".", "p")
    return re.sub(r"[\W_]", "", word).casefold()
