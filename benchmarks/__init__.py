"""The benchmark suite: `make bench`. Contenders run side by side, and must agree before they are timed."""
