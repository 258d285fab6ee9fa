"""Every choice behind a run, validated once on entry."""

from truebid.settings.market import DayAheadSettings, PenaltySettings, RealTimeSettings
from truebid.settings.run import QPSettings, SearchSettings, Settings

__all__ = [
    "DayAheadSettings",
    "PenaltySettings",
    "QPSettings",
    "RealTimeSettings",
    "SearchSettings",
    "Settings",
]
