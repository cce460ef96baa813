"""The Python API."""

from hullc.compiled import compile_model as compile  # noqa: F401
