"""The units in which an office shows values to people."""

_US_CUSTOMARY = {"degC": "degF", "mm": "in", "m/s": "mph"}


def shown_units(units: str, system: str) -> str:
    """What a reading in `units` is shown in, where `[office] units` is `system`."""
    return _US_CUSTOMARY.get(units, units) if system == "us" else units
