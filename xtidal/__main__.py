"""``python -m xtidal``."""

import sys

from xtidal.cli import main

if __name__ == "__main__":
    sys.exit(main())
