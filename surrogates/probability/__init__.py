"""Probability models of loads and ground."""
