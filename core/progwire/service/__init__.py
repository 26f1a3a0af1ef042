"""An office at work: the ledger says what is owed, a tick does it, the scheduler says when."""
