"""The options of the commands that read a clock's record or a column of samples."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from devices.errors import InputError, suggest
from devices.units import parse_quantity

if TYPE_CHECKING:
    from scenarios.clock_records import ClockRecord
    from scenarios.tables import TableOptions


def text_option(flag: str, metavar: str, text: str, *aliases: str) -> Any:
    return typer.Option(flag, *aliases, metavar=metavar, help=text, show_default=False)


RecordArgument = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="Phase or frequency readings, a counter's log, or a run's folder."),
]
KindOption = Annotated[
    str | None,
    text_option("--kind", "phase|frequency", "What the readings are. Phase, unless the file says."),
]
Tau0Option = Annotated[
    str | None,
    text_option("--tau0", "S", "The interval between readings. From the file's times, or else 1 s."),
]
NominalOption = Annotated[
    str | None, text_option("--nominal", "HZ", "The nominal frequency, for readings in hertz.")
]
ColumnOption = Annotated[
    list[str] | None,
    text_option(
        "--column", "HEADING", "The readings' heading, or number from 1. time=HEADING names the times."
    ),
]
UnitOption = Annotated[
    list[str] | None,
    text_option("--unit", "UNIT", "The readings' unit, such as ns. time=UNIT gives the times'."),
]
ClockOption = Annotated[
    str | None,
    text_option("--clock", "NAME", "Which timekeeper, satellite or counter channel.", "--timekeeper"),
]
SkipOption = Annotated[
    str | None, text_option("--skip", "S", "Leave out this much at the start, as a warm-up.")
]
WrapOption = Annotated[str | None, text_option("--wrap", "S", "The period at which the phase wraps round.")]
OutliersOption = Annotated[
    float | None,
    typer.Option(
        "--outliers", metavar="SIGMAS", min=2, help="Take out spikes and jumps of phase beyond this."
    ),
]


def quantity(flag: str, written: str | None, si_unit: str, *, or_zero: bool = False) -> float | None:
    """A positive value with its unit, or a bare number in `si_unit`."""
    if written is None:
        return None
    try:
        value = float(written)
    except ValueError:
        try:
            value = parse_quantity(written, si_unit)
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
    if not (1e-18 < value < 1e18 or (or_zero and value == 0)):
        raise InputError(f"{flag} must be positive, and of a sensible size; {written} is not.")
    return value


def choice(flag: str, written: str | None, *choices: str) -> Any:
    if written is not None and written not in choices:
        raise InputError(f"{flag} cannot be '{written}'. {suggest(written, choices)}")
    return written


def with_columns(
    table: "TableOptions", columns: list[str] | None, units: list[str] | None, **named: str | None
) -> "TableOptions":
    """The options with these columns and units. One that names no meaning is that of the readings."""

    def by_meaning(written: list[str] | None) -> dict[str, str]:
        pairs = (each.rpartition("=") for each in written or ())
        return {meaning.strip().lower() or "value": value.strip() for meaning, _, value in pairs}

    given = {meaning: heading for meaning, heading in named.items() if heading}
    return replace(table, columns=by_meaning(columns) | given, units=by_meaning(units))


def read_record(
    file: Path,
    table: "TableOptions",
    *,
    kind: str | None,
    tau0: str | None,
    nominal: str | None,
    clock: str | None,
    skip: str | None,
    wrap: str | None,
) -> "ClockRecord":
    from devices.oscillators import PhaseRecordSpec
    from scenarios.clock_records import read_clock_record

    spec = PhaseRecordSpec.model_construct(
        file=file,
        kind=choice("--kind", kind, "phase", "frequency"),
        tau0_s=quantity("--tau0", tau0, "s"),
        nominal_hz=quantity("--nominal", nominal, "Hz"),
        clock=clock,
        skip_s=quantity("--skip", skip, "s", or_zero=True) or 0.0,
        wrap_s=quantity("--wrap", wrap, "s"),
    )
    return read_clock_record(spec, table)
