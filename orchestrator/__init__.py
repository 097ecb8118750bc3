"""Campaigns: from a study file to stored results and failure probabilities."""
