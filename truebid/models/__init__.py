"""The mathematics of the market: arrays in, arrays out.

Leading axes broadcast, so one call serves one player in one slot, or every player in a year.
"""

from truebid.models.auction import Clearing, clear_day_ahead
from truebid.models.beliefs import Beliefs, form_beliefs
from truebid.models.market import Market, Outlook, Player
from truebid.models.penalty import contrast
from truebid.models.responses import best_response, candidates, soft_response
from truebid.models.scoring import ScoringRule, scoring_rule
from truebid.models.settlement import Settlement, settle_hour
from truebid.models.stacks import Stack

__all__ = [
    "Beliefs",
    "Clearing",
    "Market",
    "Outlook",
    "Player",
    "ScoringRule",
    "Settlement",
    "Stack",
    "best_response",
    "candidates",
    "clear_day_ahead",
    "contrast",
    "form_beliefs",
    "scoring_rule",
    "settle_hour",
    "soft_response",
]
