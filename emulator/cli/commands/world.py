"""`rangelab world`: the simulated half of a rehearsal, for a centre that runs elsewhere."""

from emulator.cli import link_options as wire
from emulator.cli import options as o
from emulator.console import ConsoleOption


def command(
    scenario: o.ScenarioArgument,
    address: wire.AddressOption = None,
    serial: wire.SerialOption = None,
    baud: wire.BaudOption = None,
    keys: wire.KeysOption = None,
    insecure: wire.InsecureOption = False,
    timeout: wire.TimeoutOption = None,
    overrides: o.SetOption = None,
    seed: o.SeedOption = None,
    out: o.OutOption = None,
    overwrite: o.OverwriteOption = False,
    flight: o.FlightOption = None,
    realtime: o.RealtimeOption = False,
    speed: o.SpeedOption = None,
    free_running: o.FreeRunningOption = False,
    console: ConsoleOption = False,
    as_json: o.JsonOption = False,
) -> None:
    """Run the world against a separate centre, over ZeroMQ or a serial line."""
    from emulator.cli.rehearsing import pace, prepare, rehearse
    from hil.links import check_baud, open_link

    place, times = wire.link_address(address, serial, baud), pace(realtime or free_running or console, speed)
    rehearsal = prepare(scenario, overrides, seed, flight)
    check_baud(rehearsal.description, place, baud, speed=times, lockstep=not free_running)
    rehearse(
        rehearsal,
        lambda: open_link(place, baud=baud, keys=keys, insecure=insecure, timeout_s=timeout),
        out=out,
        overwrite=overwrite,
        speed=times,
        free_running=free_running,
        console=console,
        as_json=as_json,
    )
