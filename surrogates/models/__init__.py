"""Surrogates: cheap models fitted to solved cases."""
