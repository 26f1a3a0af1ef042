"""Running an office: each cycle on time, and once.

`service.py` does whatever is due at each tick. `server/` ticks it until it is stopped, and
`once.py` for one command. `cycles/` leads from a source to the ledger, `desk/` is the forecaster's
part, and `health/` tells the operator how things stand.
"""
