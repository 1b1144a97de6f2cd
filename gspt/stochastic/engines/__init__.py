"""The exact methods that make one run, and their kernels."""
