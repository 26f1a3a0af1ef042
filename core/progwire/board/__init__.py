"""The read-only web board: pages for people, and routes for programs."""
