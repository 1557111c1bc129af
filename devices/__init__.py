"""What range equipment is and says."""
