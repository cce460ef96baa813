"""Solvers, file writers and the proof of a bound from a dual point."""
