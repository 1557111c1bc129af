"""`rangelab signal METHOD FILE`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from devices.errors import InputError
from emulator.cli import record_options as record
from emulator.cli.options import JsonOption, OutOption, OverwriteOption
from emulator.cli.record_options import choice, quantity, text_option
from emulator.cli.table_options import with_table_options
from emulator.folders import output_folder

if TYPE_CHECKING:
    from devices.oscillators import OscillatorSpec
    from emulator.analysis.signal import Analysis
    from scenarios.series import Series

command = typer.Typer(
    help="Run a signal method on a column of your own data.", no_args_is_help=True, rich_markup_mode=None
)


def _positive(value: float | None) -> float | None:
    if value is not None and not 1e-30 < value < 1e30:
        raise typer.BadParameter("it must be a positive number.")
    return value


def _number(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="X", help=text, callback=_positive)


File = Annotated[Path, typer.Argument(metavar="FILE", help="A table, or one number a line.")]
Period = Annotated[float | None, _number("--period", "Unwrap at this period. Angles with a unit need none.")]
Back = Annotated[str | None, text_option("--back", "S", "Interpolate too, this long after each instant.")]
Ahead = Annotated[str | None, text_option("--ahead", "S", "Predict too, this far ahead.")]
Length = Annotated[
    int, typer.Option("--length", min=2, max=1000, help="How many numbers each estimate rests on.")
]
Components = Annotated[
    int | None, typer.Option("--components", min=1, help="The spectral form: keep this many eigenvectors.")
]
Input = Annotated[str | None, text_option("--input", "HEADING", "The column of the commands.")]


def _seconds(flag: str, written: str | None) -> float:
    return quantity(flag, written, "s", or_zero=True) or 0.0


def _read(file: Path, table: Any, tau0: str | None, meanings: tuple[str, ...] = ("value",)) -> "Series":
    from scenarios.series import read_series

    return read_series(file, meanings, table, quantity("--tau0", tau0, "s"))


def _finish(
    analysis: "Analysis", file: Path, of: str | None, out: Path | None, overwrite: bool, as_json: bool
) -> None:
    from emulator.analysis.output import to_json
    from emulator.report.signal import findings, write_signal_report

    summary = analysis.summary
    summary["name"] = f"{of} in {file.resolve().name}" if of else file.resolve().name
    if out or not as_json:
        folder = output_folder(
            out,
            f"{summary['method']}-{file.resolve().name.partition('.')[0]}",
            overwrite=overwrite,
            inputs=[file],
        )
        analysis.write(folder)
        report = write_signal_report(folder)
    if as_json:
        print(to_json(summary))
        return
    verdict, figures = findings(summary)
    print(f"{summary['name']}: {verdict.text}\n")
    for figure in figures:
        print(f"  {figure.label:<31}{figure.value}{f'  ({figure.note})' if figure.note else ''}")
    print("", *(f"Note: {note}" for note in summary["notes"]), sep="\n")
    print(f"Estimates: {folder / 'estimates.csv'}\nReport: {report}")


@command.command("third-order")
@with_table_options
def third_order(
    file: File,
    columns: record.ColumnOption = None,
    alpha: Annotated[
        float | None, typer.Option("--alpha", help="The error's correlation between samples.")
    ] = None,
    signal_sigma: Annotated[
        float | None, _number("--signal-sigma", "Of the signal's third difference.")
    ] = None,
    noise_sigma: Annotated[
        float | None, _number("--noise-sigma", "Of the new part of each sample's error.")
    ] = None,
    coast: Annotated[
        str | None, text_option("--coast", "S", "Predict this far past the last sample.")
    ] = None,
    period: Period = None,
    tau0: record.Tau0Option = None,
    units: record.UnitOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    table: Any = None,
) -> None:
    """One channel's value, rate and acceleration. Parameters not given are fitted."""
    from emulator.analysis import signal

    series = _read(file, record.with_columns(table, columns, units), tau0)
    analysis = signal.third_order(
        series,
        alpha=alpha,
        signal_sigma=signal_sigma,
        noise_sigma=noise_sigma,
        coast_s=_seconds("--coast", coast),
        period=period,
    )
    _finish(analysis, file, table.station, out, overwrite, as_json)


def _limits(written: str | None) -> tuple[float, float] | None:
    if written is None:
        return None
    try:
        low, high = map(float, written.split(",")) if "," in written else (-float(written), float(written))
    except ValueError:
        low = high = 0.0
    if not -1e300 < low < high < 1e300:
        raise InputError(f"--limit expects LOW,HIGH, or one positive number for both sides, not {written!r}.")
    return low, high


@command.command("finite-time")
@with_table_options
def finite_time(
    file: File,
    columns: record.ColumnOption = None,
    length: Length = 10,
    feedback: Annotated[
        bool, typer.Option("--feedback", help="Use earlier estimates, not earlier samples.")
    ] = False,
    components: Components = None,
    noise_sigma: Annotated[
        float | None, _number("--noise-sigma", "By default, the samples' noise floor.")
    ] = None,
    noise_tau: Annotated[str | None, text_option("--noise-tau", "S", "The noise's correlation time.")] = None,
    signal_sigma: Annotated[
        float | None, _number("--signal-sigma", "The signal's standard deviation.")
    ] = None,
    signal_tau: Annotated[
        str | None,
        text_option("--signal-tau", "S", "Its correlation time. Without this, statistics are learnt."),
    ] = None,
    signal_period: Annotated[
        str | None, text_option("--signal-period", "S", "The period at which it rings.")
    ] = None,
    memory: Annotated[str | None, text_option("--memory", "S", "How long learnt statistics hold.")] = None,
    back: Back = None,
    ahead: Ahead = None,
    limit: Annotated[
        str | None, text_option("--limit", "LOW,HIGH", "Give the chance of being within these.")
    ] = None,
    period: Period = None,
    tau0: record.Tau0Option = None,
    units: record.UnitOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    table: Any = None,
) -> None:
    """Filter, interpolate and predict a stationary signal."""
    from emulator.analysis import signal

    analysis = signal.finite_time(
        _read(file, record.with_columns(table, columns, units), tau0),
        length=length,
        feedback=feedback,
        components=components,
        signal_sigma=signal_sigma,
        signal_tau_s=quantity("--signal-tau", signal_tau, "s"),
        signal_period_s=quantity("--signal-period", signal_period, "s"),
        noise_sigma=noise_sigma,
        noise_tau_s=quantity("--noise-tau", noise_tau, "s"),
        memory_s=quantity("--memory", memory, "s"),
        back_s=_seconds("--back", back),
        ahead_s=_seconds("--ahead", ahead),
        limits=_limits(limit),
        period=period,
    )
    _finish(analysis, file, table.station, out, overwrite, as_json)


def _oscillator(written: str | None) -> "OscillatorSpec | None":
    from devices.oscillators import PRESETS, OscillatorField, OscillatorSpec
    from devices.spec import Spec
    from scenarios.loading import load_model

    class OscillatorFile(Spec):
        oscillator: OscillatorField

    if written is None:
        return None
    if Path(written).is_file():
        return load_model(OscillatorFile, Path(written)).oscillator
    return OscillatorSpec.model_validate(choice("--oscillator", written, *PRESETS))


@command.command("clock-phase")
@with_table_options
def clock_phase(
    file: record.RecordArgument,
    ahead: Ahead = None,
    back: Back = None,
    limit: Annotated[
        str | None, text_option("--limit", "S", "Give the chance of being within this of zero.")
    ] = None,
    oscillator: Annotated[
        str | None,
        text_option("--oscillator", "NAME|FILE", "A preset or an oscillator.yaml. Fitted by default."),
    ] = None,
    length: Length = 300,
    components: Components = None,
    kind: record.KindOption = None,
    tau0: record.Tau0Option = None,
    nominal: record.NominalOption = None,
    outliers: record.OutliersOption = None,
    columns: record.ColumnOption = None,
    units: record.UnitOption = None,
    station: record.ClockOption = None,
    skip: record.SkipOption = None,
    wrap: record.WrapOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    table: Any = None,
) -> None:
    """Finite-time estimation of a clock's phase, and how long it will hold a limit."""
    from emulator.analysis.clock_phase import clock_phase

    options = record.with_columns(table, columns, units)
    analysis = clock_phase(
        record.read_record(
            file, options, kind=kind, tau0=tau0, nominal=nominal, clock=station, skip=skip, wrap=wrap
        ),
        oscillator=_oscillator(oscillator),
        length=length,
        components=components,
        back_s=_seconds("--back", back),
        ahead_s=_seconds("--ahead", ahead),
        limit_s=quantity("--limit", limit, "s"),
        outliers=outliers,
    )
    _finish(analysis, file, station, out, overwrite, as_json)


@command.command("instrumental")
@with_table_options
def instrumental(
    file: File,
    input_column: Input = None,
    output_column: Annotated[
        str | None, text_option("--output", "HEADING", "The column of the response.")
    ] = None,
    poles: Annotated[int, typer.Option("--poles", help="The order of A.")] = 2,
    terms: Annotated[int, typer.Option("--terms", help="How many terms B has.")] = 2,
    delay: Annotated[
        int | None, typer.Option("--delay", help="In samples. The best of 0 to 10 by default.")
    ] = None,
    instrument: Annotated[
        str, typer.Option("--instrument", metavar="model|delayed", help="For the running estimate.")
    ] = "model",
    forgetting: Annotated[
        float, typer.Option("--forgetting", help="For the running estimate, as 0.998.")
    ] = 1.0,
    period: Period = None,
    tau0: record.Tau0Option = None,
    columns: record.ColumnOption = None,
    units: record.UnitOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    table: Any = None,
) -> None:
    """Identify a servo, or any linear plant, from its input and output."""
    from emulator.analysis import plants

    options = record.with_columns(table, columns, units, input=input_column, output=output_column)
    analysis = plants.instrumental(
        _read(file, options, tau0, ("input", "output")),
        poles=poles,
        terms=terms,
        delay=delay,
        instrument=choice("--instrument", instrument, "model", "delayed"),
        forgetting=forgetting,
        period=period,
    )
    _finish(analysis, file, table.station, out, overwrite, as_json)


@command.command("steering")
@with_table_options
def steering(
    file: File,
    input_column: Input = None,
    phase_column: Annotated[str | None, text_option("--phase", "HEADING", "The column of the phase.")] = None,
    tau0: record.Tau0Option = None,
    columns: record.ColumnOption = None,
    units: record.UnitOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    table: Any = None,
) -> None:
    """Identify an oscillator's steering gain and lag from its commands and phase."""
    from emulator.analysis import plants

    options = record.with_columns(table, columns, units, input=input_column, phase=phase_column)
    _finish(
        plants.steering(_read(file, options, tau0, ("input", "phase"))),
        file,
        table.station,
        out,
        overwrite,
        as_json,
    )


@command.command("noise-power")
@with_table_options
def noise_power(
    file: File,
    columns: record.ColumnOption = None,
    nominal_sigma: Annotated[
        float | None, _number("--nominal-sigma", "The data sheet's sigma. By default the record's usual one.")
    ] = None,
    factor: Annotated[float, _number("--factor", "Report noise above this many times the nominal.")] = 2.0,
    spread: Annotated[float, _number("--spread", "The sigma of the power's natural logarithm.")] = 1.5,
    tau: Annotated[
        str | None, text_option("--tau", "S", "The power's correlation time. 500 samples by default.")
    ] = None,
    update: Annotated[
        str, typer.Option("--update", metavar="quadrature|paper|grid", help="The filter.")
    ] = "quadrature",
    period: Period = None,
    tau0: record.Tau0Option = None,
    units: record.UnitOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
    table: Any = None,
) -> None:
    """Follow a channel's noise, and say when it rises."""
    from emulator.analysis import signal

    analysis = signal.noise_power(
        _read(file, record.with_columns(table, columns, units), tau0),
        nominal_sigma=nominal_sigma,
        spread=spread,
        tau_s=quantity("--tau", tau, "s"),
        factor=factor,
        update=choice("--update", update, "quadrature", "paper", "grid"),
        period=period,
    )
    _finish(analysis, file, table.station, out, overwrite, as_json)
