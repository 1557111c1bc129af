"""`rangelab stability`."""

from typing import Annotated, Any

import typer

from devices.errors import InputError
from emulator.cli import record_options as record
from emulator.cli.options import JsonOption, OutOption, OverwriteOption
from emulator.cli.table_options import with_table_options
from emulator.folders import output_folder

_SHOWN = ("adev", "oadev", "mdev", "hdev", "tdev", "mtie")


def _taus(written: str) -> list[float] | str:
    if written.isalpha():
        return str(record.choice("--taus", written, "octave", "decade", "dense"))
    taus = [
        record.quantity("--taus", part.strip(), "s") or 0.0 for part in written.split(",") if part.strip()
    ]
    if not 0 < len(taus) <= 2000:
        raise InputError("--taus takes from 1 to 2000 averaging times, as in 1,10,100.")
    return taus


def _show(summary: dict[str, Any]) -> None:
    from emulator.analysis.stability import oscillator_yaml
    from emulator.report.stability import describe_record, spread

    print(f"{summary['name']}: {describe_record(summary)}\n")
    headings = [name.upper() + " (s)" * (name in ("tdev", "mtie")) for name in _SHOWN]
    print(f"{'tau (s)':>9}{''.join(f'{heading:>11}' for heading in headings)}  {'OADEV within':<14}noise")
    for row in summary["rows"]:
        cells = "".join(f"{'-':>11}" if row[name] is None else f"{row[name]:>11.3e}" for name in _SHOWN)
        print(f"{row['tau_s']:>9g}{cells}  {spread(row, 'oadev'):<14}{row['noise'] if row['oadev'] else ''}")
    if summary["oscillator"]:
        print(f"\nTo rehearse with this clock, put this under a timekeeper:\n\n{oscillator_yaml(summary)}")
    for note in summary["notes"]:
        print(f"Note: {note}")


@with_table_options
def command(
    file: record.RecordArgument,
    kind: record.KindOption = None,
    tau0: record.Tau0Option = None,
    nominal: record.NominalOption = None,
    taus: Annotated[
        str, typer.Option("--taus", metavar="LIST", help="Seconds, as 1,10,100; or octave, decade or dense.")
    ] = "octave",
    confidence: Annotated[
        float,
        typer.Option(
            "--confidence", min=0.5, max=0.9999, help="The chance that an interval holds the truth."
        ),
    ] = 0.683,
    remove: Annotated[
        str | None, record.text_option("--remove", "frequency|drift", "Take this trend out first.")
    ] = None,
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
    """Measure a clock's stability, and fit a model of it for a scenario."""
    from emulator.analysis.output import to_json
    from emulator.analysis.stability import TRENDS, analyse_stability, write_stability
    from emulator.report.stability import write_stability_report

    wanted, remove = _taus(taus), record.choice("--remove", remove, *TRENDS)
    options = record.with_columns(table, columns, units)
    read = record.read_record(
        file, options, kind=kind, tau0=tau0, nominal=nominal, clock=station, skip=skip, wrap=wrap
    )
    summary, phase = analyse_stability(read, wanted, confidence=confidence, remove=remove, outliers=outliers)
    if out or not as_json:
        folder = output_folder(
            out, f"stability-{file.resolve().name.partition('.')[0]}", overwrite=overwrite, inputs=[file]
        )
        write_stability(folder, summary, phase)
        report = write_stability_report(folder)
    if as_json:
        print(to_json(summary))
    else:
        _show(summary)
        print(f"Report: {report}")
