"""Work on many cycles, a chunk at a time: replaying and training, here or on a cluster."""
