"""Reads PSS/E's RAW format, versions 32 to 35."""
