"""Which estimator made a run's primitives, and which of them the data identify."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.registry import estimator_of
from truebid.calibrate.structural.findings import estimates_in
from truebid.display import sentences
from truebid.observed.capacities import given_capacities
from truebid.settings.derived import given_shares

ESTIMATED, GIVEN, NOT_IDENTIFIED = "estimated", "given", "not identified"


@dataclass(frozen=True)
class Identification:
    estimator: str
    #: Of the ownership shares, and of the real-time capacities: one of the three words above.
    ownership: str
    capacities: str

    @classmethod
    def of(cls, fitted: FittedMarket) -> Self:
        settings, estimates = fitted.settings, estimates_in(fitted.solution)
        inferred = ESTIMATED if estimates and estimates.identified else NOT_IDENTIFIED
        shares = given_shares(settings, len(fitted.slots.players))
        return cls(
            settings.estimator,
            ownership=inferred if shares is None else GIVEN,
            capacities=inferred if given_capacities(settings) is None else GIVEN,
        )

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table that leaves truebid must itself say what its shares and capacities are."""
        marks = {"estimator": self.estimator}
        if "share_1" in table:
            marks["ownership_status"] = self.ownership
        if "capacity_1" in table:
            marks["capacities_status"] = self.capacities
        return table.assign(**marks)

    @property
    def not_identified(self) -> list[str]:
        names = {"the shares": self.ownership, "the capacities": self.capacities}
        return [name for name, status in names.items() if status == NOT_IDENTIFIED]


def identification_in_words(fitted: FittedMarket) -> str:
    found, settings = Identification.of(fitted), fitted.settings
    states = (
        f"The ownership shares are {found.ownership}, and the real-time capacities are"
        f" {found.capacities}."
    )
    if found.ownership == found.capacities:
        states = f"The ownership shares and the real-time capacities are {found.ownership}."
    unit = len(settings.real_time.costs)
    owners = settings.owners if isinstance(settings.owners, Mapping) else {}
    return sentences(
        f"The primitives are {estimator_of(settings).title} (estimator: {found.estimator}).",
        states,
        "Values that are not identified only reproduce the reports: do not quote them."
        if found.not_identified
        else "",
        f"The given shares of unit {unit} are not used, as the last unit earns nothing."
        if any(shares[-1] for shares in owners.values())
        else "",
    )
