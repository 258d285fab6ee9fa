"""From loads to a calibration: slots, the inner QP and the outer search."""
