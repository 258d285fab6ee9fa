"""A study's four answers, for someone who has not seen the model."""
