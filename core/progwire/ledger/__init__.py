"""The record of every cycle, product and delivery."""
