"""Each buyer's conduct, from its meters. Nothing here needs a fit."""
