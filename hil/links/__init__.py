"""The link between the world and the centre: in process, over ZeroMQ or on a serial line."""

from hil.links.addresses import DEFAULT_ADDRESS, is_serial
from hil.links.base import CentreLink, MakeLogic
from hil.links.capacity import check_baud, required_baud
from hil.links.child import child_centre
from hil.links.local import LocalLink
from hil.links.remote import open_link
from hil.links.server import serve

__all__ = [
    "DEFAULT_ADDRESS",
    "CentreLink",
    "LocalLink",
    "MakeLogic",
    "check_baud",
    "child_centre",
    "is_serial",
    "open_link",
    "required_baud",
    "serve",
]
