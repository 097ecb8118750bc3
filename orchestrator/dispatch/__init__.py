"""Hands work to Dask workers and takes the results back."""
