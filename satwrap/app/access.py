"""Lets in only the browser that was given the first address, and only from the app's own pages."""

import secrets

from flask import Flask, abort, redirect, request
from werkzeug import Response

LOOPBACK = "127.0.0.1"
SECRET = "key"  # its name in the first address
_OWN_PAGES = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
# A report is a file that someone else may have made. Its script gets no cookie, and no hold on the app's pages.
REPORTS = (
    "sandbox allow-scripts allow-downloads allow-modals allow-popups allow-popups-to-escape-sandbox; "
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'; "
    "form-action 'none'; frame-ancestors 'self'"
)
_NO_SECRET = (
    "This page needs the address that satwrap printed when it started. It is new each time, so use the tab that "
    "opened last, or copy the address from satwrap's window. Your studies are safe."
)


def protect(app: Flask, secret: str, port: int) -> None:
    cookie = f"satwrap-{port}"  # cookies do not tell ports apart
    ending = "" if port == 80 else f":{port}"
    hosts = (LOOPBACK + ending, "localhost" + ending)

    def is_secret(given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), secret.encode())

    @app.before_request
    def admit() -> Response | None:
        host = request.headers.get("Host")
        if host not in hosts:
            abort(403, "satwrap answers only at the address that it printed.")
        only_reads = request.method in ("GET", "HEAD")
        own_origin = f"http://{host}"
        if request.headers.get("Origin", own_origin if only_reads else None) != own_origin:
            abort(403, "satwrap takes requests only from its own pages.")
        if request.endpoint == "static":  # the same for everyone, and a refusal needs its style
            return None
        if only_reads and is_secret(request.args.get(SECRET, "")):
            onward = redirect("/")  # so that the secret leaves the address bar
            onward.set_cookie(cookie, secret, httponly=True, samesite="Strict")
            return onward
        if not is_secret(request.cookies.get(cookie, "")):
            abort(403, _NO_SECRET)
        return None

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", _OWN_PAGES)
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        response.headers["Cache-Control"] = "no-store"
        return response
