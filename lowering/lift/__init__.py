"""`--lift`: find what a problem's structure implies, beyond the hulls of its terms."""
