"""From a calibration, or from loads alone, to results."""
