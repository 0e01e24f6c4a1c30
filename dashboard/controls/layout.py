"""What stands in each area of the page, as a function of the session's state."""

from functools import partial
from typing import TYPE_CHECKING

from dashboard import labs, lessons, ui
from dashboard.charts import Chart
from dashboard.controls import dialogs
from dashboard.controls.form import Form
from dashboard.documents import editing
from dashboard.labs import frame
from dashboard.render import report, typeset
from dashboard.state.session import preset_document, presets_of
from dashboard.ui import Control
from observers._base import limits

if TYPE_CHECKING:
    from dashboard.state.session import Session


def look(session: "Session") -> str:
    states = {
        "dark": session.dark,
        "presenting": session.presenting,
        "stale": session.error,
        "busy": any(worker.busy or worker.superseded for worker in session.workers),
    }
    return " ".join(name for name, on in states.items() if on)


def areas(session: "Session") -> dict[str, list[Control]]:
    session.ui.actions.clear()
    return {
        "header": _header(session),
        "banner": _banner(session),
        "sliders": session.sliders.controls(),
        "form": [] if session.presenting else Form(session).controls(),
        "captions": [_caption(session, slot, session.charts()[slot]) for slot in frame.SLOTS],
        "dialog": dialogs.controls(session),
    }


def _header(session: "Session") -> list[Control]:
    make, lab = session.ui, session.document["lab"]
    presets = {name: preset_document(name)["title"] for name in presets_of(lab)}
    chosen = next((name for name, title in presets.items() if title == session.baseline.get("title")), "")

    def open_preset(name: str) -> None:
        if name:
            session.lesson = None
            session.open(preset_document(name))

    def toggle(key: str, label: str, name: str) -> Control:
        return make.button(
            key, label, lambda: setattr(session, name, not getattr(session, name)), pressed=getattr(session, name)
        )

    def teach() -> None:
        if session.lesson:
            session.lesson = None
        else:
            session.show_step(lessons.built_in(lab), 0)

    editing_tools = [
        make.button("undo", "Undo", partial(session.travel, back=True), disabled=not session.history.past),
        make.button("redo", "Redo", partial(session.travel, back=False), disabled=not session.history.future),
        make.button(
            "reset", "Reset", lambda: session.open(session.baseline), title="Back to the scenario as it was opened"
        ),
        make.button(
            "pin",
            "Pin",
            lambda: setattr(session, "ghost", None if session.ghost else session.frame),
            pressed=bool(session.ghost),
            title="Keep this run as a ghost to compare with",
        ),
    ]
    file_tools = [
        make.control(
            "file",
            "open",
            "Open",
            session.files.open,
            limit=limits.UPLOAD_BYTES,
            title="A scenario or lesson (.json), a model (.mat, .npz) or recorded data (.csv, .tsv, .xlsx)",
        ),
        make.button("save", "Save", session.files.save),
        make.button("copy-link", "Link", session.files.copy_link),
        make.button("export", "Export", partial(session.show_dialog, "export")),
    ]
    return [
        ui.note("brand", "Observer Lab", "brand"),
        make.select("lab", "Lab", lab, labs.TITLES, session.switch_lab, style="bare"),
        make.select(
            "preset",
            "Preset",
            chosen,
            presets if chosen else {"": session.baseline.get("title") or "Your own scenario", **presets},
            open_preset,
            style="bare preset",
        ),
        ui.group("editing", editing_tools, "tools push"),
        *([] if session.presenting else [ui.group("files", file_tools, "tools")]),
        ui.group(
            "modes",
            [
                make.button("lesson", "Lesson", teach, pressed=bool(session.lesson)),
                toggle("present", "Present", "presenting"),
                toggle("dark", "Dark", "dark"),
            ],
            "tools",
        ),
    ]


def _banner(session: "Session") -> list[Control]:
    make, result = session.ui, session.frame.result
    if session.error:
        verdict = ui.note("stale", f"Plots show the last good values. {session.error}", "verdict stale", role="alert")
    else:
        words = " ".join(
            [
                report.SIGNS[result.verdict.status],
                result.verdict.reason,
                *(event for event in result.events if event not in result.verdict.reason),
            ]
        )
        verdict = make.button(
            "verdict",
            words,
            partial(session.show_dialog, "checks"),
            style=f"verdict {result.verdict.status}",
            title="Show the checks",
        )
    line: list[Control | None] = [verdict]
    if progress := next((worker.progress for worker in session.workers if worker.progress), None):
        line += [
            {"kind": "progress", "id": "progress", "value": round(progress[0], 2), "label": progress[1]},
            make.button("cancel", "Cancel", session.cancel),
        ]
    if "data" in session.document:
        line.append(
            make.button(
                "data.remove",
                "Drop recorded data",
                lambda: session.open({key: value for key, value in session.document.items() if key != "data"}),
            )
        )
    controls = [ui.group("status", line, "status")]
    if session.notice and not session.dialog:
        controls.append(
            ui.group(
                "notice",
                [
                    ui.note("notice.text", session.notice, role="alert"),
                    make.button("notice.close", "Dismiss", lambda: None),
                ],
                "notice",
            )
        )
    if session.lesson:
        return [*controls, _lesson(session, *session.lesson)]
    return [
        *controls,
        ui.group(
            "about",
            [
                ui.note("note", str(session.document.get("note", "")), "hint"),
                ui.rich("equations", report.equations(session.document), "equations"),
            ],
            "about",
        ),
    ]


def _lesson(session: "Session", taught: lessons.Lesson, index: int) -> Control:
    make, step = session.ui, taught.steps[index]
    body = [
        ui.note("lesson.title", f"{taught.title}, {index + 1} of {len(taught.steps)}: {step.title}", "title"),
        ui.rich("lesson.text", typeset.prose(step.text)),
    ]
    buttons = [
        make.button("lesson.back", "Back", partial(session.show_step, taught, index - 1), disabled=not index),
        make.button(
            "lesson.next",
            "Next",
            partial(session.show_step, taught, index + 1),
            disabled=index + 1 == len(taught.steps),
            style="primary",
        ),
    ]
    if step.task:
        solved, standing = (False, "") if session.error else step.progress(session.frame.result)
        status = ui.note(
            "lesson.status",
            f"{'Solved' if solved else 'Not yet'}: {standing}",
            "holds" if solved else "undecided",
            role="status",
        )
        body.append(
            ui.group(
                "lesson.task", [ui.rich("lesson.ask", f"<b>Task.</b> {typeset.prose(step.task.text)}"), status], "row"
            )
        )
        if step.task.solution:
            buttons.append(make.button("lesson.solve", "Show a solution", partial(session.change, step.task.solution)))
    return ui.group(
        "lesson.bar",
        [ui.group("lesson.body", body, "lesson-body"), ui.group("lesson.buttons", buttons, "lesson-buttons")],
        "lesson",
    )


def _caption(session: "Session", slot: str, chart: Chart) -> Control:
    make, document = session.ui, session.document

    def set_view(key: str, value: str | int) -> None:
        session.change(editing.put(session.document, "view", key, value))

    heading: list[Control | None] = [ui.note(f"{slot}.title", chart.title, "title")]
    if slot == "view":
        titles = {name: view.title for name, view in frame.views(document["lab"]).items()}
        heading = [
            make.select(
                "view.plot", "View", frame.view_name(document), titles, partial(set_view, "plot"), style="bare title"
            )
        ]
        heading += session.view.controls(session) if session.frame.document["lab"] == document["lab"] else ()
    elif slot == "states" and len(names := session.frame.result.scenario.names("states")) > 2:
        states = {"0": "all", **{str(i): name for i, name in enumerate(names, 1)}}
        chosen = str(document.get("view", {}).get("state", 0))
        heading.append(
            make.select(
                "view.state",
                "State",
                chosen if chosen in states else "0",
                states,
                lambda i: set_view("state", int(i)),
                style="bare",
            )
        )
    elif chart.title == "Estimation error":
        heading.append(
            make.check(
                "view.scale",
                "log",
                document.get("view", {}).get("scale") != "linear",
                lambda log: set_view("scale", "log" if log else "linear"),
            )
        )
    keys = [
        ui.note(f"key.{i}", mark.label, f"key {mark.kind} {mark.style}", color=mark.color, faint=mark.alpha < 0.5)
        for i, mark in enumerate(chart.legend())
    ]
    return ui.group(
        f"{slot}.caption",
        [*heading, *keys, ui.note(f"{slot}.note", chart.note, "hint") if chart.note else None],
        "caption",
    )
