"""The threshold engine: a job with ``max_height`` looks only at its close pairs."""
