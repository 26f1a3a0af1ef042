"""Whether an office is well: `check` beforehand, and `status` and alerts as it runs."""
