"""The inner loops, compiled by numba. They work on flat blocks: see `layout`."""
