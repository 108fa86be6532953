"""Telling a unit from other labels, and converting the units that plans use."""

from __future__ import annotations

import re
from dataclasses import dataclass

from pipelines.reading.tags import fold, split_brackets


@dataclass(frozen=True)
class Unit:
    """A value in this unit is ``value * factor + offset`` in the base unit of its quantity."""

    symbol: str
    quantity: str
    factor: float
    offset: float = 0.0

    def to(self, other: Unit) -> tuple[float, float]:
        """Return the factor and the offset that turn a value in this unit into one in ``other``."""
        return self.factor / other.factor, (self.offset - other.offset) / other.factor


_BTU_KJ = 1.05505585262
_SPELLINGS = {
    Unit("m/s", "speed", 1): "mps ms-1 m/sec meters/second metres/second meterspersecond metrespersecond м/с",
    Unit("km/h", "speed", 1 / 3.6): "kmh kph kmph km/hr kmh-1 км/ч",
    Unit("knots", "speed", 1852 / 3600): "knot kn kt kts",
    Unit("mph", "speed", 0.44704): "mi/h",
    Unit("ft/s", "speed", 0.3048): "fps",
    Unit("°C", "temperature", 1): "c oc celsius centigrade",
    Unit("K", "temperature", 1, -273.15): "kelvin",
    Unit("°F", "temperature", 5 / 9, -160 / 9): "f fahrenheit",
    Unit("W", "power", 1e-3): "watt watts вт",
    Unit("kW", "power", 1): "kwe kwel kwth kwh/h kilowatt kilowatts квт",
    Unit("MW", "power", 1e3): "mwe mwel mwth mwh/h megawatt megawatts мвт",
    Unit("GW", "power", 1e6): "gigawatt gigawatts",
    Unit("Btu/h", "power", _BTU_KJ / 3600): "btu/hr",
    Unit("kBtu/h", "power", _BTU_KJ / 3.6): "kbtu/hr",
    Unit("MMBtu/h", "power", _BTU_KJ / 3.6e-3): "mmbtu/hr",
    Unit("MJ/h", "power", 1 / 3.6): "",
    Unit("GJ/h", "power", 1e3 / 3.6): "",
    Unit("Wh", "energy", 1e-3): "",
    Unit("kWh", "energy", 1): "",
    Unit("MWh", "energy", 1e3): "",
    Unit("GWh", "energy", 1e6): "",
    Unit("J", "energy", 1 / 3.6e6): "",
    Unit("MJ", "energy", 1 / 3.6): "",
    Unit("GJ", "energy", 1e3 / 3.6): "",
    Unit("pu", "share", 1): "p.u. p.u perunit fraction - 1",
    Unit("%", "share", 0.01): "percent pct",
}


def _key(text: str) -> str:
    return re.sub(r"^(degrees?|deg\.?|grad|°|º)|[\s_^·]", "", fold(text).strip("()[] ").replace("−", "-"))


_CONVERTIBLE = {_key(word): unit for unit, others in _SPELLINGS.items() for word in [unit.symbol, *others.split()]}

_PREFIXED = "m g l s a v w wh va var varh j pa bar hz n nm t mol ohm ω cal btu sm lb scf bbl wp"
_PLAIN = """h hr hrs hour hours min sec d day days y yr year a psi atm torr mmhg inhg mmh2o inh2o mmwc inwc mbar ft in
inch lbs gal usgal ton tons tonne tonnes rpm rev ppm ppb ppt ppmv ppmw ppmvd ppbv gpm lpm bpd kbpd mbpd bph tph tpd
cfm scfm scfh scfd mscfd mmscfd mgd ph cp cst ntu api sg db dba lux lx rad r amp amps volt volts wt vol mole mass rh pct
% ‰ $ € £ eur usd chf gbp cad ct none unitless dimensionless frac ratio count counts brix u therm therms hp kgf ppmwt
кг т ч м бар па кпа мпа с л мин 度 吨"""
_ATOMS = {prefix + base for prefix in ["", *"kmμcdhgn", "mm"] for base in _PREFIXED.split()} | set(_PLAIN.split())


def convertible(text: str) -> Unit | None:
    """Return the unit that ``text`` spells, if it is one that can be converted."""
    return _CONVERTIBLE.get(_key(text))


def same_unit(first: str, second: str) -> bool:
    """Say whether two texts spell one unit."""
    return (convertible(first) or _key(first)) == (convertible(second) or _key(second))


def is_unit(text: str) -> bool:
    """Say whether a label is an engineering unit.

    Examples
    --------
    >>> [is_unit(label) for label in ["Nm³/h", "deg F", "wt%", "barg", "X2", "Top tray"]]
    [True, True, True, True, False, False]
    """
    key = fold(text).strip("()[] ")
    if not key or len(key) > 24 or key.isdigit():
        return False
    if convertible(key) or not _key(key) or "°" in key or key in {"--", "---"}:
        return True
    atoms = [atom for atom in re.split(r"[/*·.\s_()^-]+|(%)|\bper\b", key) if atom and not atom.isdigit()]
    # A power (m3), or a pressure that is gauge or absolute (barg, psia).
    bare = [re.sub(r"(?<=m)[23]$|(?<=ft)[23]$|(?<=s)2$|(?:(?<=bar)|(?<=psi)|(?<=pa))[gad]$", "", a) for a in atoms]
    return bool(bare) and all(atom in _ATOMS or atom in {"c", "k", "f", "degc", "degf"} for atom in bare)


def is_plainly_unit(text: str) -> bool:
    """Say whether a label is a unit and could not be a train's letter or a placeholder instead."""
    return is_unit(text) and re.fullmatch(r"[A-Za-z]\d?|-+", text.strip("()[] ")) is None


def split_unit(name: str) -> tuple[str, str]:
    """Return a name less the unit in its closing brackets, and that unit; other brackets stay in the name."""
    bare, held = split_brackets(name)
    in_square_brackets = name.rstrip().endswith("]") and held and not held.isdigit()
    return (bare, held) if is_unit(held) or in_square_brackets else (name, "")


def unit_in_name(name: str) -> Unit | None:
    """Return the convertible unit that ends a name such as ``demand_kw`` or ``Wind km/h``."""
    words = [word for word in re.split(r"[\s_,()\[\]]+", name) if word]
    for ending in ("/".join(words[-2:]), "".join(words[-2:]), "".join(words[-1:])):
        unit = convertible(ending) if len(words) > 1 else None
        # One letter is more often a wing or a train than a unit, except after a temperature.
        if unit and (len(ending) > 1 or (unit.quantity == "temperature" and "temp" in fold(name))):
            return unit
    return None
