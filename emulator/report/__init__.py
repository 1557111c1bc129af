"""The one design of every report: a single HTML file that works offline, in light and dark, and on paper.

Describe a page with plain data, and `write_page` does the rest. All text is shown as text, in plots too,
so pass users' names as they are. Long series are thinned without hiding peaks, and NaN is a gap.

    page = Page(
        kind="Stability",
        title="ocxo-log.txt",
        verdict=Verdict("pass", "Meets its specification at every averaging time."),
        figures=[Figure("ADEV at 1 s", "4.1e-12", note="limit 1e-11", status="pass")],
        words=["The record has one gap, of 12 s, at 0:41:07."],
        sections=[
            Section("Frequency stability", [
                "A string is a paragraph.",
                LinePlot(
                    "Overlapping Allan deviation",
                    x=Axis("Averaging time", "s", "log"),
                    y=Axis("Deviation", scale="log"),
                    series=[Series("OADEV", taus_s, oadev, style="line+points", low=low, high=high)],
                    limits=[Mark(1e-11, "Limit")],
                ),
                Table(["Tau (s)", "OADEV", "Result"], [[1, 4.1e-12, Verdict("pass", "met")]]),
            ]),
        ],
        source=Source(name="ocxo-log.txt", seed=None, scenario_yaml="", facts={"Samples": "86,400"}),
    )
    write_page(page, folder / "report.html")

A section holds any of: `str`, `Bullets`, `Code`, `Table`, `LinePlot` (lines, points, bars, bands, limits and
marks; linear, log or symlog axes), `MapPlot` (paths and sites from above, over an optional `Grid`), `HeatMap`
and `Timeline`. Two neighbouring plots with `half=True` stand side by side on a wide screen.
`format_number` and `format_elapsed` spell figures as the tables do.

`rangelab report DIR` rebuilds a report from its folder. It reads `kind` in summary.json and, for a kind such
as `plan`, calls `write_plan_report(folder)` in the module `emulator.report.plan`. So a new kind of report is
one module, whose function needs only the files of the folder and returns the path of report.html.
"""

from emulator.report.html import write_page
from emulator.report.page import Block, Bullets, Code, Figure, Page, Section, Source, Table, Verdict
from emulator.report.plots import (
    Axis,
    Grid,
    HeatMap,
    LinePlot,
    MapPlot,
    Mark,
    Series,
    Site,
    Span,
    Status,
    Timeline,
)
from emulator.report.wording import format_elapsed, format_number

__all__ = [
    "Axis", "Block", "Bullets", "Code", "Figure", "Grid", "HeatMap", "LinePlot", "MapPlot", "Mark", "Page",
    "Section", "Series", "Site", "Source", "Span", "Status", "Table", "Timeline", "Verdict",
    "format_elapsed", "format_number", "write_page",
]  # fmt: skip
