"""AMPL's `.nl` files (Gay 2005, "Writing .nl files"), translated to model text. Start at `translate.py`."""
