"""Download a country-year into the cache."""
