"""A market's hours, slots and prices as arrays, for every analysis with or without a fit."""

from truebid.observed.hours import Hours, complete_hours, player_names
from truebid.observed.slots import Slots, with_windows

__all__ = ["Hours", "Slots", "complete_hours", "meters_of", "player_names", "with_windows"]
