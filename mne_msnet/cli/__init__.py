"""The command line. Heavy imports wait until the arguments are known to be right."""

import gc
import sys
from collections.abc import Sequence

from .arguments import make_parser
from .messages import describe_error, tell


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = make_parser().parse_args(argv)
    # Figures make so many objects that the usual collections cost seconds.
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        if args.command == "demo":
            from .demo import run_demo

            return run_demo(args)
        if args.command == "group":
            from .group import run_group

            return run_group(args)
        from .batch import run_fit

        return run_fit(args)
    except KeyboardInterrupt:
        tell("mne_msnet: interrupted", sys.stderr)
        return 130
    except Exception as error:
        if args.verbose:
            raise
        tell(f"mne_msnet: error: {describe_error(error)}", sys.stderr)
        return 1
    finally:
        gc.set_threshold(*thresholds)
