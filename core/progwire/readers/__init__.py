"""Every file format, read into fields and point tables."""
