"""Model reduction for campaigns of load histories on one structure."""
