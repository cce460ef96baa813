"""Under `python -m pytest` the checkout is on the path, and its `backends` would hide `tests/backends`."""

import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != CHECKOUT]
