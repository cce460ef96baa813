"""Reads a pandapower network as the problem that `runopp` solves. pandapower itself prepares the numbers."""
