"""Running an office unattended: scheduling, collecting, forecasting and delivering each cycle."""
