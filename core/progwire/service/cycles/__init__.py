"""A cycle's way: it comes due, its leads arrive, and its jobs forecast and record products."""
