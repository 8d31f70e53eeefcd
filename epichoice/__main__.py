"""`python -m epichoice`."""

import sys
from pathlib import Path

from epichoice.cli import main

if __name__ == "__main__":
    # Python looks in the current folder first, where a user's abm.py would hide our package.
    sys.path.sort(key=lambda entry: Path(entry).resolve() == Path.cwd())
    main()
