"""``python -m circxr``."""

import sys

from circxr.cli.command import main

if __name__ == "__main__":
    sys.exit(main())
