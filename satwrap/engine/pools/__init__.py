"""The scan of the batched model, whose ratio needs the size of every positive pool in a window."""
