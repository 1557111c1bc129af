"""The simulated range: aircraft, stations, timekeepers and links, on SimPy. It alone knows the truth."""

from emulator.world.world import World

__all__ = ["World"]
