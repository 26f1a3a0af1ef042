"""The record of every cycle, product and delivery: `reading` for anyone, `writing` for the service."""
