"""The app's addresses. Each reads the study's files anew, so the server holds nothing that a restart would lose."""

import mimetypes
import tempfile
import threading
from dataclasses import dataclass, field
from typing import Any

from flask import Flask, abort, redirect, request, send_file, url_for
from werkzeug import Response
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from satwrap.app import access, studies
from satwrap.app.files import uploads
from satwrap.app.files.params_file import ParamsFile
from satwrap.app.files.runs import Run, new_run, runs_of
from satwrap.app.files.workspace import StudyFolder, Workspace, lies_in
from satwrap.app.findings import Findings
from satwrap.app.forms.form import Field, Form
from satwrap.app.forms.params_form import answer_label
from satwrap.app.forms.remarks import remark
from satwrap.app.processes import Workers
from satwrap.core.display.templating import render
from satwrap.core.display.terminal import describe_survived
from satwrap.core.display.wording import counted
from satwrap.core.errors import InputError
from satwrap.core.files.paths import in_unicode
from satwrap.version import __version__

_STATIC = {"style.css": "text/css", "app.js": "text/javascript"}
_NOT_THERE = "There is no such page. The study may have been moved or renamed."


def make_app(workspace: Workspace, workers: Workers, secret: str, port: int) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = uploads.MAX_UPLOAD
    access.protect(app, secret, port)
    pages = Pages(workspace, workers)
    app.get("/")(pages.home)
    app.get(f"/static/<any{tuple(_STATIC)}:name>")(static)
    app.post("/start/<any(example, tables, settings):way>")(pages.start)
    app.get("/study")(pages.study)
    app.get("/form")(pages.form)
    app.post("/change")(pages.change)
    app.post("/answer")(pages.answer)
    app.post("/upload")(pages.upload)
    app.post("/rewrite")(pages.rewrite)
    app.post("/scan")(pages.scan)
    app.get("/run")(pages.run)
    app.post("/cancel")(pages.cancel)
    app.get("/results/<path:name>")(pages.result_file)
    app.get("/download")(pages.download)
    app.register_error_handler(Exception, refusal)
    return app


def page(template: str, **values: Any) -> str:
    helpers = {"url_for": url_for, "counted": counted, "answer_label": answer_label, "version": __version__}
    limits = {"max_upload": uploads.MAX_UPLOAD, "too_large": uploads.TOO_LARGE}
    return in_unicode(render(f"app/{template}.html.j2", **helpers, **limits, **values))


def static(name: str) -> Response:
    return Response(render(f"app/{name}"), mimetype=_STATIC[name])


def refusal(error: Exception) -> Response:
    """As a page; or for our script, which shows it where the user is, as plain text."""
    if isinstance(error, HTTPException):
        status = error.code or 500
        text = {404: _NOT_THERE, RequestEntityTooLarge.code: uploads.TOO_LARGE}.get(status) or error.description or ""
    else:
        status = 422 if isinstance(error, InputError) else 500
        text = describe_survived(error)
    if "text/html" in request.accept_mimetypes.values():
        return Response(page("refusal", text=text, status=status), status, mimetype="text/html")
    return Response(in_unicode(text), status, mimetype="text/plain")


def _uploaded(name: str) -> uploads.Uploads:
    return uploads.named(request.files.getlist(name))


def _to_study(study: StudyFolder) -> dict[str, str]:
    return {"go": url_for("study", study=study.name)}


@dataclass
class Pages:
    workspace: Workspace
    workers: Workers
    _writing: threading.Lock = field(default_factory=threading.Lock)  # two tabs must not undo each other's change
    _findings: dict[StudyFolder, Findings] = field(default_factory=dict)  # the latest, which gave the form its widgets

    def home(self) -> str:
        listed = [(study, runs_of(study)) for study in self.workspace.studies()]
        return page("home", root=self.workspace.root, studies=listed, state=self.workers.state)

    def start(self, way: str) -> dict[str, str]:
        if way == "example":
            return _to_study(studies.from_example(self.workspace, self.workers))
        if way == "settings":
            return _to_study(studies.from_settings(self.workspace, _uploaded("files")))
        if not (data := _uploaded("data")):
            raise InputError("Choose the table of cases first.")
        others = {key: files for key in ("geography.file", "population.file") if (files := _uploaded(key))}
        return _to_study(studies.from_tables(self.workspace, self.workers, data, others))

    def study(self) -> str:
        """At once, and without its form, which takes as long as reading the data does."""
        study = self._study()
        return page("study", study=study, runs=runs_of(study), state=self.workers.state)

    def form(self) -> str:
        study = self._study()
        findings = self._findings[study] = self.workers.inspect(study)
        form = studies.form_of(study, findings)
        text = ParamsFile(study).text() if study.has_params else ""
        template = "params_form" if study.has_params else "prm_form"
        return page(template, study=study, form=form, findings=findings, text=text)

    def change(self) -> dict[str, str]:
        study = self._study()
        with self._writing:
            studies.change(study, self.workers, self._field(study), request.form.getlist("value"))
        return {}

    def answer(self) -> dict[str, str]:
        """To one of `init`'s questions. An answer that is not among those offered only closes it."""
        study = self._study()
        with self._writing:
            studies.answer(study, self.workers, request.form["question"], request.form.get("answer", -1, int))
        return {}

    def upload(self) -> dict[str, str]:
        """With no files, it only points the settings at those that the study has."""
        study = self._study()
        with self._writing:
            field = self._field(study) if request.form.get("key") else None
            studies.add_files(study, self.workers, field, _uploaded("files"))
        return {}

    def rewrite(self) -> dict[str, str]:
        """For a params.yaml that is too broken to give a form."""
        study = self._study()
        if not study.has_params:
            abort(404)
        with self._writing:
            ParamsFile(study).write(request.form["text"])
        return {}

    def scan(self) -> dict[str, str]:
        study = self._study()
        with self._writing:
            run = new_run(study, refines="refine" in request.form or not (study.has_params or study.has_prm))
            self.workers.scan(run)
        return {"go": url_for("run", study=study.name, run=run.name)}

    def run(self) -> str:
        run = self._run()
        state = self.workers.state(run)
        status = run.status()
        return page(
            "run",
            study=run.study,
            run=run,
            runs=runs_of(run.study),
            state=self.workers.state,
            now=state,
            status=status,
            remarks=[remark(notice, Form()) for notice in status.notices],
            root=self.workspace.root,
            folder=run.results.relative_to(self.workspace.root).as_posix(),
        )

    def cancel(self) -> dict[str, str]:
        self.workers.cancel(self._run())
        return {}

    def result_file(self, name: str) -> Response:
        """By its path in the app's folder, so that a report's links to its neighbours work."""
        path = self.workspace.root / name
        if not (lies_in(self.workspace.root, path) and path.is_file() and path.with_name("report.html").is_file()):
            abort(404)
        is_page = mimetypes.guess_type(path)[0] == "text/html"
        response = send_file(path, as_attachment=not is_page)
        response.headers["Content-Security-Policy"] = access.REPORTS
        return response

    def download(self) -> Response:
        run = self._run()
        if not run.report.is_file():
            return redirect(url_for("run", study=run.study.name, run=run.name))
        packed = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
        run.pack(packed)
        packed.seek(0)
        return send_file(
            packed, "application/zip", as_attachment=True, download_name=f"{run.study.title}-{run.name}.zip"
        )

    def _study(self) -> StudyFolder:
        return self.workspace.study(request.args.get("study", "")) or abort(404)

    def _run(self) -> Run:
        return next((run for run in runs_of(self._study()) if run.name == request.args.get("run")), None) or abort(404)

    def _field(self, study: StudyFolder) -> Field:
        if study not in self._findings:
            self._findings[study] = self.workers.inspect(study)
        fields = studies.form_of(study, self._findings[study]).fields
        if (key := request.form.get("key", "")) not in fields:
            raise InputError(f"{key} does not apply to the study as it is now. Reload the page.")
        return fields[key]
