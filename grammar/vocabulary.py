"""The words of the language, for the parser, its hints and the highlighters."""

STATEMENT_KEYWORDS = (
    "add",
    "constraint",
    "cut",
    "drop",
    "include",
    "let",
    "maximize",
    "minimize",
    "open",
    "param",
    "relax",
    "relaxes",
    "replace",
    "require",
    "scale",
    "table",
    "tighten",
    "use",
    "var",
    "with",
)
WHOLE_KEYWORDS = ("binary", "integer")
CLAUSE_KEYWORDS = (
    *WHOLE_KEYWORDS,
    "by",
    "complex",
    "for",
    "hermitian",
    "means",
    "needs",
    "objective",
    "over",
    "ratio",
    "start",
    "using",
    "when",
)

# Only these cannot name a variable; the other keywords are told from names by their position.
RESERVED_WORDS = ("and", "else", "if", "in", "not", "or", "then", "where")

REDUCTIONS = ("prod", "sum")
# The functions of an expression, each with its number of arguments. `min` and `max` also take more.
ARITY = {
    **dict.fromkeys(("re", "im", "conj", "abs", "abs2", "lb", "ub"), 1),
    **dict.fromkeys(("sqrt", "sin", "cos", "tan", "exp", "log", "tanh"), 1),
    **dict.fromkeys(("atan2", "min", "max"), 2),
}
# All that is written as a call. Its parentheses tell it from a name, so a new one takes no name from a model.
FUNCTIONS = (*ARITY, "psd")
CONSTANTS = ("false", "inf", "pi", "true")

_DEFINED_EVERYWHERE = (
    *("re", "im", "conj", "abs", "abs2", "lb", "ub", "sin", "cos", "exp", "tanh", "min", "max"),
    # The compiler's own names for terms.
    *("variable", "affine", "prod", "product", "square", "norm", "logsum"),
)


def has_limited_domain(function: str) -> bool:
    """Whether it may be undefined somewhere. A new function is taken to be so, which is safe."""
    return function not in _DEFINED_EVERYWHERE
