"""Real instruments, or their twins, in a run."""
