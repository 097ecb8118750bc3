"""What a job leaves behind: its verdict and its nodal values."""
