"""Child processes, HTTP, safe files, errors and reading settings: one of each."""
