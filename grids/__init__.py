"""Power grid case files to per-unit tables, bus pairs and cycles."""
