"""A syntax tree to a plan: checked names, monomials, interaction graphs and encodings."""
