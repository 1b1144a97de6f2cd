"""gspt timed beside its peers. `python -m benchmarks` runs everything."""
