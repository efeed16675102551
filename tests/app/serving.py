"""The real `satwrap app` in a process of its own, and a plain client of it."""

import html
import http.client
import io
import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qs, urlencode, urlsplit

from werkzeug.datastructures import FileStorage, MultiDict
from werkzeug.test import encode_multipart

COMMAND = [sys.executable, "-c", "from satwrap.cli import main; main()"]
PATIENCE = 120  # seconds; a busy machine may have to compile


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def words(self):
        """What a reader of the page sees."""
        return " ".join(html.unescape(re.sub(r"<[^>]*>", "", self.text)).split())


def wait_for(condition):
    end = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.2)
    return found


def upload(name, content):
    return FileStorage(io.BytesIO(content.encode() if isinstance(content, str) else content), name)


class App:
    def __init__(self, folder, command=COMMAND):
        self.folder = Path(folder)
        self.command = command
        self.start()

    def start(self):
        arguments = [*self.command, "app", str(self.folder), "--no-browser"]
        self.process = subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().split()[-1]
        self.host = urlsplit(self.address).netloc
        self.cookie = None
        self.cookie = self.get(self.address.partition(self.host)[2]).headers["Set-Cookie"].partition(";")[0]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.communicate()[0]

    def request(self, method, path, body=None, **headers):
        """A header that is None is left out."""
        usual = {"Host": self.host, "Cookie": self.cookie, "Origin": f"http://{self.host}" if body else None}
        headers = usual | {name.replace("_", "-"): value for name, value in headers.items()}
        connection = http.client.HTTPConnection(self.host, timeout=PATIENCE)
        connection.request(method, path, body, {name: value for name, value in headers.items() if value is not None})
        reply = connection.getresponse()
        whole = Reply(reply.status, reply.headers, reply.read())
        connection.close()
        return whole

    def get(self, path, query=None, **headers):
        return self.request("GET", f"{path}?{urlencode(query)}" if query else path, **headers)

    def post(self, path, query=None, fields=None, **headers):
        boundary, body = encode_multipart(MultiDict(fields or {}))
        kind = f"multipart/form-data; boundary={boundary}"
        return self.request("POST", f"{path}?{urlencode(query or {})}", body, Content_Type=kind, **headers)

    def go(self, path, query=None, fields=None):
        """The query of the page to which this leads: a study's, or a run's."""
        reply = self.post(path, query, fields)
        assert reply.status == 200, reply.text
        return {name: value for name, [value] in parse_qs(urlsplit(json.loads(reply.text)["go"]).query).items()}

    def change(self, study, key, *values):
        reply = self.post("/change", study, {"key": key, "value": list(values)})
        assert reply.status == 200, reply.text

    def finished(self, run):
        return wait_for(lambda: "data-follow" not in (reply := self.get("/run", run)).text and reply)

    def file(self, study, name="params.yaml"):
        return (self.folder / study["study"]).with_name(name)
