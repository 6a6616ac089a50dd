"""Measures every figure in docs/benchmarks.md."""
