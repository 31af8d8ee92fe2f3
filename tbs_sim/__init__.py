"""Seat buckets with a ticket pool, simulated fast. `__init__.pyi` lists the public interface."""

import lazy_loader

# Names are imported on first use, so that `tbs-sim --help` loads neither Numba nor pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
