"""Reports of what the compiler did, for the terminal, JSON, LaTeX and HTML."""
