"""``python -m pyqvi`` is the command ``pyqvi``."""

import sys

from pyqvi.interop._nl.command import main

if __name__ == "__main__":
    sys.exit(main())
