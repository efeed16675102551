"""Starts the server, and stops it."""

import logging
import secrets
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path

from waitress import create_server

from satwrap.app.access import LOOPBACK, SECRET
from satwrap.app.files.uploads import MAX_UPLOAD
from satwrap.app.files.workspace import Workspace
from satwrap.app.pages import make_app
from satwrap.app.processes import Workers
from satwrap.core.display.terminal import say
from satwrap.core.errors import InputError

_THREADS = 8  # a slow check must leave some for progress and for cancelling


def serve(folder: Path, port: int, *, opens_browser: bool) -> None:
    """Returns when the user presses Ctrl-C."""
    with _listening(port) as listener:
        port = listener.getsockname()[1]
        workspace = Workspace.at(folder)
        tempfile.tempdir = str(workspace.scratch)  # where a large upload waits
        secret = secrets.token_urlsafe(24)
        workers = Workers(workspace)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        server = create_server(
            make_app(workspace, workers, secret, port),
            sockets=[listener],
            threads=_THREADS,
            max_request_body_size=MAX_UPLOAD,
            ident="satwrap",
        )
        address = f"http://{LOOPBACK}:{port}/?{SECRET}={secret}"
        say(f"satwrap is at {address}")
        say(f"Its studies are in {workspace.root}. Leave this window open while you work; Ctrl-C stops it.")
        if opens_browser:  # some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        try:
            server.run()
        finally:
            if workers.close():
                say("A scan is still running. It will finish by itself, and be there when you start the app again.")


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Port {port} is taken or not allowed. Give another --port, or leave it out.") from error
