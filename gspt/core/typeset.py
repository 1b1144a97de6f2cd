"""Users' names as LaTeX that both matplotlib and MathJax can set."""

import re

GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "eps", "ζ": "zeta",
    "η": "eta", "θ": "theta", "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu",
    "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau",
    "υ": "upsilon", "φ": "phi", "χ": "chi", "ψ": "psi", "ω": "omega",
    "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi",
    "Σ": "Sigma", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip

_COMMANDS = {name: "\\" + name for name in GREEK.values()} | {
    "eps": r"\varepsilon",
    "epsilon": r"\varepsilon",
    "lam": r"\lambda",
}


def name_to_latex(name: str) -> str:
    r"""Greek names become letters; trailing digits, and what follows `_`, a subscript.

    >>> print(name_to_latex("tau"), name_to_latex("SI"), name_to_latex("beta_1"))
    \tau \mathrm{SI} \beta_{1}
    """
    head, _, tail = name.partition("_")
    if not tail and (numbered := re.fullmatch(r"([^\W\d]+)(\d+)", name)):
        head, tail = numbered.groups()
    if head and tail:
        return f"{_word(head)}_{{{_word(tail)}}}"
    return _word(name)


def _word(text: str) -> str:
    if text in _COMMANDS:
        return _COMMANDS[text]
    if text.isalnum() and (len(text) == 1 or text.isdigit()):
        return text
    harmless = re.sub(r"[^\w.,()\[\]+\-/=]+", r"\\ ", text).replace("_", r"\_")
    return rf"\mathrm{{{harmless}}}"
