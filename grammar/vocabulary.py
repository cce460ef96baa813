"""The words of the language, for the parser, its hints and the highlighters."""

STATEMENT_KEYWORDS = (
    "constraint",
    "cut",
    "include",
    "let",
    "maximize",
    "minimize",
    "param",
    "relax",
    "relaxes",
    "scale",
    "table",
    "tighten",
    "use",
    "var",
)
CLAUSE_KEYWORDS = ("by", "complex", "for", "hermitian", "means", "over", "ratio", "start", "using")

# Only these cannot name a variable; the other keywords are told from names by their position.
RESERVED_WORDS = ("and", "else", "if", "in", "not", "or", "then", "where")

REDUCTIONS = ("prod", "sum")
FUNCTIONS = (
    "abs",
    "abs2",
    "atan2",
    "conj",
    "cos",
    "exp",
    "im",
    "lb",
    "log",
    "max",
    "min",
    "psd",
    "re",
    "sin",
    "sqrt",
    "tan",
    "ub",
)
CONSTANTS = ("false", "inf", "pi", "true")
