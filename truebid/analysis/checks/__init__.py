"""How far a calibration can be believed."""
