"""Surrogates, probability models and reliability methods."""
