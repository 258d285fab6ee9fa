"""Every choice behind a run, validated once on entry."""

from truebid.settings.market import DayAheadSettings, PenaltySettings, RealTimeSettings
from truebid.settings.run import SearchSettings, Settings

__all__ = ["DayAheadSettings", "PenaltySettings", "RealTimeSettings", "SearchSettings", "Settings"]
