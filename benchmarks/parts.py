"""The command line of a benchmark that has several parts."""

import argparse
from pathlib import Path

from truebid.parallel.workers import serial_blas


def run_parts(parts, description):
    """Call the named parts, or all of them, with the folder of data."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*")
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        with serial_blas():
            parts[part](arguments.data)
