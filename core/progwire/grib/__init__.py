"""GRIB without a decoder: where the messages lie, and what each field is."""
