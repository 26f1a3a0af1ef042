"""Fax charts: the geometry that a template draws, and the images made from its SVG."""
