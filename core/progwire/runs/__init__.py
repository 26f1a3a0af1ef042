"""Files in, fields and point tables out."""
