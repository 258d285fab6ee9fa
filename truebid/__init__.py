"""Infer what lies behind day-ahead electricity reports, and test a scoring-rule penalty on it.

The names here and in `truebid.models` are the public interface. Each is imported on first use, so
that `truebid --help` answers at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
