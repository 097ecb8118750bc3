"""Formulas in study files: parsed from a whitelist, and evaluated on whole columns."""

from solvers.formula.formula import Formula
from solvers.formula.tokens import FormulaError

__all__ = ["Formula", "FormulaError"]
