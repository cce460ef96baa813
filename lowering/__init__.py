"""A plan, tables and bounds to a sparse conic program."""
