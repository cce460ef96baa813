"""hullc: from a nonconvex model in text to a proved bound."""
