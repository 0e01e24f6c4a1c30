"""The dialogs: checks, export, link, switching to discrete time, and matching the columns of recorded data."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import observers
from dashboard import ui
from dashboard.charts import Chart
from dashboard.documents import editing
from dashboard.labs import frame
from dashboard.render import report
from dashboard.ui import Control
from observers import ObserverError
from observers._base import arrays, limits
from observers._files import recordings

if TYPE_CHECKING:
    from dashboard.state.session import Session

Dialog = tuple[str, list[Control | None]]


def _checks(session: "Session") -> Dialog:
    result = session.frame.result
    return "Checks and design", [
        ui.note("checks.verdict", result.verdict.reason, result.verdict.status),
        ui.rich("checks.list", report.checks(result)),
        ui.rich("checks.design", report.values(result.design)),
    ]


def _picture(chart: Chart, kind: str) -> bytes:
    from dashboard.render import images  # Matplotlib is slow to import

    return images.render(chart, kind)


def _export(session: "Session") -> Dialog:
    def download(suffix: str, make: Callable[[observers.Result], str | bytes]) -> None:
        result = session.require_result()
        if suffix == ".csv" and result.xhat is not None:
            limits.require(
                "run",
                "instants x states in a download (observers run --csv takes more)",
                result.xhat.size,
                limits.DOWNLOAD_VALUES,
            )
        session.files.download(suffix, lambda: make(result))

    def button(
        key: str, label: str, suffix: str, make: Callable[[observers.Result], str | bytes], title: str = ""
    ) -> Control:
        return session.ui.button(f"export.{key}", label, partial(download, suffix, make), name=title)

    shown, current = session.charts(), session.frame
    plots = [
        ui.group(
            f"export.{slot}",
            [
                *(
                    button(
                        f"{slot}.{kind}",
                        kind.upper(),
                        f"-{slot}.{kind}",
                        partial(lambda c, k, _: _picture(c, k), chart, kind),
                        f"{chart.title} as {kind.upper()}",
                    )
                    for kind in ("svg", "png")
                ),
                ui.note("title", chart.title),
            ],
            "row",
        )
        for slot, chart in shown.items()
    ]
    files = [
        button("csv", "Trajectories (CSV)", ".csv", observers.to_csv),
        button("mat", "Gains (.mat)", ".mat", observers.to_mat),
        button("report", "Report (HTML)", ".html", lambda _: report.page(current, shown.values())),
        button("script", "Python script", "-script.py", observers.to_script),
    ]
    return "Export", [ui.group("export.files", files, "row"), *plots]


def _link(session: "Session") -> Dialog:
    return "Link to this scenario", [
        ui.note(
            "link.about",
            "The link holds the whole scenario. It is on the clipboard if the browser allows that; if not, "
            "copy it here.",
        ),
        {"kind": "link", "id": "link.text", "label": "Link", "value": session.files.link},
    ]


def _sampling(session: "Session") -> Dialog:
    def hold() -> None:
        session.change(
            editing.held(
                session.document, frame.checked(session.document), session.options.get("dt", "0.1"), session.spare
            ),
            refit=True,
        )
        session.show_dialog("")

    def keep() -> None:
        session.change(
            editing.put(session.document, "system", "dt", arrays.positive("dt", session.options.get("dt", "0.1"))),
            refit=True,
        )
        session.show_dialog("")

    buttons = [
        session.ui.button("sampling.hold", "Apply zero-order hold", hold, style="primary"),
        session.ui.button("sampling.keep", "Keep the matrices", keep),
    ]
    return "Switch to discrete time", [
        ui.note(
            "sampling.about",
            "A zero-order hold gives the same plant, sampled, and moves the poles to match. "
            "Keep the matrices if they already describe a discrete plant.",
        ),
        session.ui.text(
            "sampling.dt",
            "Sample time",
            session.options.get("dt", "0.1"),
            partial(session.options.__setitem__, "dt"),
            style="short",
        ),
        ui.group("sampling.buttons", buttons, "row"),
    ]


def _data(session: "Session") -> Dialog:
    files, table = session.files, session.files.table

    def set_reading(key: str, value: str) -> None:
        files.reading[key] = value.strip()
        if key != "decimal":
            files.columns = {}
            files.parse()

    settings = [
        session.ui.select(
            "data.decimal",
            "Decimal mark",
            files.reading.get("decimal", ""),
            {"": "detect", ".": "point", ",": "comma"},
            partial(set_reading, "decimal"),
        ),
        *(
            session.ui.text(
                f"data.{key}",
                key.capitalize(),
                files.reading.get(key, ""),
                partial(set_reading, key),
                hint="detect",
                style="short",
            )
            for key in ("encoding", "sheet")
        ),
    ]
    body: list[Control | None] = [ui.group("data.settings", settings, "row")]
    if table:
        try:
            scenario = files.plant()
        except ObserverError as error:
            return "Recorded data", [ui.note("data.plant", f"Correct the scenario first. {error}", "fails")]
        found, options = (
            recordings.match(table, scenario),
            {"": "(none)"} | {column: column for column in table.columns},
        )
        choosers = [
            session.ui.select(
                f"data.column.{role}",
                role if name == role else f"{role} ({name})",
                files.columns.get(role, found[role][0] if len(found[role]) == 1 else ""),
                options,
                partial(files.columns.__setitem__, role),
            )
            for role, name in recordings.roles(scenario).items()
        ]
        body = [
            ui.note(
                "data.about",
                " ".join(
                    [
                        f"{table.name}: {len(table.rows):,} rows. Check which column is which; "
                        "the true states are optional.",
                        *table.notes,
                    ]
                ),
            ),
            ui.rich(
                "data.preview",
                report.table(([str(cell)[:40] for cell in row[:30]] for row in table.rows[:5]), table.columns[:30]),
                "preview",
            ),
            ui.group("data.columns", choosers, "row"),
            *body,
            session.ui.button("data.use", "Run the observer on these data", files.use_data, style="primary"),
        ]
    return "Recorded data", body


def controls(session: "Session") -> list[Control]:
    if not session.dialog:
        return []
    title, body = {"checks": _checks, "export": _export, "link": _link, "sampling": _sampling, "data": _data}[
        session.dialog
    ](session)
    heading = ui.group(
        "dialog.heading",
        [
            ui.note("dialog.title", title, "title"),
            session.ui.button("dialog.close", "Close", partial(session.show_dialog, "")),
        ],
        "heading",
    )
    notice = ui.note("dialog.notice", session.notice, "notice", role="alert") if session.notice else None
    return [ui.group(f"dialog.{session.dialog}", [heading, notice, *body], "dialog-body")]
