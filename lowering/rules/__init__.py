"""Envelope rules: the rows that relax each kind of nonlinear term."""
