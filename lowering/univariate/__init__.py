"""Expressions in one variable: proved bounds on short cells, made once, and what they say of any box."""
