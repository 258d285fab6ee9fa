"""Which of the settings and inputs that a fit was given play no part in it."""

from collections.abc import Mapping

import numpy as np

from truebid.calibrate.priors.centres import CENTRED
from truebid.calibrate.registry import estimator_of
from truebid.data_sources.columns import CLEARED
from truebid.data_sources.loads import Loads
from truebid.observed import Hours
from truebid.observed.capacities import given_capacities
from truebid.observed.defaults import good_enough_mwh
from truebid.penalties.registry import papers_mu
from truebid.settings import SearchSettings, Settings
from truebid.settings.run import EFFORTS


def unused(loads: Loads, hours: Hours, settings: Settings) -> list[str]:
    """A sentence for each kind. A setting that stands at its default is not named."""
    notes = []
    if names := _unused_settings(hours, settings):
        notes.append(f"This fit has no use for these settings: {', '.join(names)}.")
    warm_up = settings.search.warm_up_horizon
    is_cut = warm_up > max(settings.horizon, SearchSettings().warm_up_horizon)
    if is_cut and "search.warm_up_horizon" not in names:
        notes.append(f"The warm-up's window is the horizon of {settings.horizon}, not {warm_up}.")
    holds = estimator_of(settings).holds_to_prior
    if settings.meter_totals and not (holds and settings.prior in CENTRED):
        notes.append(
            "This fit does not use the meter totals to fix its demands. Only a slot-by-slot or"
            " structural fit with the prior history or metered does."
        )
    if loads.meters.notna().to_numpy().any() and settings.prior != "metered":
        notes.append(f"This fit does not use the hourly meters, as its prior is {settings.prior}.")
    uncounted = [name for name in CLEARED if name in loads.table and name not in settings.count]
    if uncounted:
        notes.append(f"Not used, and so not taken off the total load: {', '.join(uncounted)}.")
    return notes


def _unused_settings(hours: Hours, settings: Settings) -> list[str]:
    ignored = list(estimator_of(settings).ignores)
    if not estimator_of(settings).solves_qps:
        ignored += ["backend", "solvers"]
    elif settings.backend == "fast":
        # They only take over a problem that the built-in solver fails on.
        ignored.append("solvers")
    if given_capacities(settings) is not None:
        ignored += estimator_of(settings).capacity_search
    if settings.default_mu == "paper" and not _has_papers_mu(settings):
        ignored.append("default_mu")
    if settings.day_ahead.slope is None:
        ignored.append("day_ahead.slope_days")
    values, defaults = _by_name(settings), _by_name(Settings())
    # An effort sets the whole search, and one that reaches this fit's part of it has been used.
    effort = next((one for one in EFFORTS.values() if _is_effort(settings, one)), None)
    if effort and any(f"search.{name}" not in ignored for name in effort):
        defaults |= {f"search.{name}": value for name, value in effort.items()}
    if np.isclose(settings.search.good_enough_mwh or 0.0, good_enough_mwh(settings, hours)):
        values.pop("search.good_enough_mwh", None)
    return [name for name in values if name in ignored and values[name] != defaults.get(name)]


def _by_name(settings: Settings) -> dict[str, object]:
    values = settings.to_dict()
    tables = ("qp", "search", "day_ahead")
    return values | {
        f"{table}.{name}": one for table in tables for name, one in values[table].items()
    }


def _is_effort(settings: Settings, effort: Mapping[str, object]) -> bool:
    stated = {name: value for name, value in effort.items() if value is not None}
    return all(getattr(settings.search, name) == value for name, value in stated.items())


def _has_papers_mu(settings: Settings) -> bool:
    mu = settings.penalty.mu
    return isinstance(mu, Mapping) and any(value == papers_mu(name) for name, value in mu.items())
