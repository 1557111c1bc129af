"""Drivers of timing instruments on serial ports and pyserial URLs."""
