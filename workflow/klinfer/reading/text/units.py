"""Units of measure, as they stand in a row below a table's names."""

import re

_SYMBOL = (
    r"[pnµμumcdhkMG]?(?:m|g|s|Pa|N|J|W|V|A|K|Hz|Ω|mol|bar|rad|eV|N[cm]?m|Ns|Pas|Wh|Ah|VA)"
    r"|[mµμ][lLTFH]|[µμu]ε|[hCFε]|°[CFKR]?|%|‰"
)
_WORD = (
    r"(?:nano|micro|milli|centi|kilo|mega|giga)?(?:met(?:er|re)|gram(?:me)?|sec(?:ond)?|newton"
    r"|pascal|joule|watt|volt|amp(?:ere)?|[km]?ohm|hertz|lit(?:er|re)|micron)s?|microstrain"
    r"|(?:min|minute|hr|hour|day|yr|year|radian|degree|tonne|ton|pound|kip|lb|mile|knot)s?"
    r"|deg ?[CFK]?|kelvin|celsius|fahrenheit|in|inch(?:es)?|ft|foot|feet|yd|oz|lb[fm]|kgf|[pkm]si"
    r"|psf|atm|torr|mmHg|rpm|mph|dB|ppm|hp|btu|k?cal|gal|pct|percent|(?:wt|vol)\.? ?%|unitless"
    r"|dimensionless|[kM]N|[kMG]Pa|mm|kg"
)
_FACTOR = rf"(?:{_SYMBOL}|(?i:{_WORD}))(?:\^?-?[1-4]|[⁻¹²³⁴]+)?"
# Compiled on first use: that takes a tenth of a second, and every start of Snakemake imports this.
_UNIT = rf"-|1|[(\[].*[)\]]|(?:1?/)?{_FACTOR}(?:(?:[ *·.-]|/\(?){_FACTOR}\)?){{0,5}}"
# The names of quantities, such as m, A1 or dV, are often spelled like units.
_AS_NAME = re.compile(r"[-1]|(?:[a-zε]|[dhpu][a-z]|in|min|day|year|hour|amp|pas)\d?", re.I)


def is_unit(text: str) -> bool:
    """Tell whether a cell may be a unit. Anything in brackets may, and so may a dash."""
    return len(text) < 60 and bool(re.fullmatch(_UNIT, text))


def is_only_unit(text: str) -> bool:
    """Tell whether a cell is a unit that is unlikely to be the name of a variable."""
    return is_unit(text) and not _AS_NAME.fullmatch(text)
