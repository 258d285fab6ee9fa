"""The units of a plain table's columns: those that the user states, and those that none does."""

import numpy as np

from truebid.data_sources.columns import DA_SLOPE, PRICES, RATES
from truebid.data_sources.formats import roles
from truebid.data_sources.reading import units
from truebid.data_sources.reading.options import FIRM_ROLES
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.models.arrays import Floats

#: No grid's load comes near this many MW.
_MOST_MW = 2e6


def tell(sheet: Sheet, with_roles: dict[str, int]) -> None:
    """Give each column the unit that a market file states for it."""
    told = sheet.options.unit
    if isinstance(told, str):
        prices = {n for role, n in with_roles.items() if role in PRICES}
        quantities = set(range(len(sheet.header))) - prices - {with_roles.get(DA_SLOPE)}
        places = prices if units.states_price_unit(told) else quantities
        sheet.told_units = dict.fromkeys(places, (told, False))
    elif told:
        known = {roles.key(name): n for n, name in enumerate(sheet.header)} | with_roles
        by_role = {FIRM_ROLES.get(role, role): unit for role, unit in told.items()}
        by_role = {role if role in known else roles.key(role): one for role, one in by_role.items()}
        sheet.told_units = {
            known[role]: (one, True) for role, one in by_role.items() if role in known
        }


def remark_on_doubts(sheet: Sheet, places: dict[str, int], values: dict[str, Floats]) -> None:
    for name, place in places.items():
        if name not in RATES and not sheet.unit(place) and np.mean(values[name] > _MOST_MW) > 0.5:
            sheet.remark(Kind.TOO_LARGE, sheet.header[place])
    if "unit" in sheet.request.own and sheet.told_units.keys().isdisjoint(places.values()):
        sheet.remark(Kind.UNUSED_OPTION, "unit", "no column that is read is of its kind")


def settle_sums(sheet: Sheet, places: dict[str, int]) -> list[Remark]:
    """Whether columns with no unit are summed, and what to say if the periods are short."""
    is_energy = {
        name: unit.is_energy if (unit := sheet.unit(place)) else None
        for name, place in places.items()
        if name not in RATES
    }
    unnamed = [name for name, energy in is_energy.items() if energy is None]
    stated = set(is_energy.values()) - {None}
    asked = sheet.options.sub_hourly
    if asked == "sum" or (asked is None and stated == {True}):
        sheet.summed = sheet.summed | set(unnamed)
    affected = {Kind.SUMMED: [name for name in is_energy if name in sheet.summed]}
    if asked == "mean":
        affected[Kind.UNIT_OVERRULED] = [name for name, energy in is_energy.items() if energy]
    if asked is None:
        affected[Kind.NO_UNIT] = [name for name in unnamed if name not in sheet.summed]
    return [
        Remark(sheet.name, kind, (some(sheet.header[places[name]] for name in names),))
        for kind, names in affected.items()
        if names
    ]
