"""The demo: a whole office, offline, on data that ships."""
