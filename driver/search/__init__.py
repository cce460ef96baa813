"""Loops that improve a bound: separation, tightening and branching."""
