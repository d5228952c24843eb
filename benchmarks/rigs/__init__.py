"""What the benchmarks measure on, or against."""
