"""Run the command line with ``python -m mne_msnet``."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
