"""Four estimation methods for one channel of data. docs/signal-methods.md describes them."""
