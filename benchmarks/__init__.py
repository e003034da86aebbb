"""Timings of mediatool beside its peers. `python -m benchmarks` runs them."""
