"""Guidance through a template: bulletins and charts."""
