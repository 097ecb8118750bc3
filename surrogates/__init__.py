"""Surrogates, probability models and reliability methods."""

__all__: list[str] = []
