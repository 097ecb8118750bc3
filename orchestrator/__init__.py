"""Campaigns: from a study file to stored results and failure probabilities."""

__all__: list[str] = []
