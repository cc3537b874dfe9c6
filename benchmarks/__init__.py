"""Speed, memory and long statistical studies. Run with `python -m benchmarks`."""
