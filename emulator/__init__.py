"""Running a trial and presenting it."""
