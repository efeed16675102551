"""Each guard of the real server, refusing. All that they are tried against is made here."""

import io
import json
import socket
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import psutil
import pytest

from satwrap.app.files.uploads import MAX_UPLOAD
from satwrap.app.forms.keys import schema_keys
from satwrap.settings.params import takes_path
from tests.app.serving import upload

SECRET_ID = "Confidential"
TABLE = "id,x,y,cases,population\na,0,0,1,10\nb,1000,0,2,10\n"
OUTSIDE = "outside the app's folder"


@pytest.fixture(scope="module")
def outside(app):
    path = app.folder.parent / "private.csv"
    path.write_text(TABLE.replace("\na,", f"\n{SECRET_ID},"))
    return path


@pytest.fixture
def listener():
    """A server of the test's own, to which nobody may connect."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def opened(app, name, text, **files):
    uploads = [upload(name, text), *(upload(own.replace("_", "."), content) for own, content in files.items())]
    return app.go("/start/settings", fields={"files": uploads})


def refusal(app, study):
    words = app.get("/form", study).words
    assert "Ready." not in words
    assert SECRET_ID not in words
    return words


@pytest.mark.parametrize("path", ["/", "/?key=wrong", "/?key=é", "/study", "/form", "/run", "/download", "/results/a"])
def test_no_page_is_shown_without_the_secret(app, path):
    path = path.replace("é", "%C3%A9")
    assert app.get(path, Cookie=None).status == app.get(path, Cookie=app.cookie + "x").status == 403


def test_a_browser_gets_its_refusal_as_a_page(app):
    accepted = "text/html,application/xhtml+xml,*/*;q=0.8,application/signed-exchange;v=b3;q=0.7"  # Chromium's
    reply = app.get("/", Cookie=None, Accept=accepted)
    assert reply.headers.get_content_type() == "text/html"
    assert "<h1>Open the address" in reply.text


def test_another_host_or_origin_is_refused_even_with_the_secret(app):
    assert app.get("/").status == app.get("/", Host=app.host.replace("127.0.0.1", "localhost")).status == 200
    assert app.get("/", Host="clinic.example").status == 403
    assert app.get(app.address.partition(app.host)[2], Host="clinic.example").status == 403
    for origin in ("http://clinic.example", "http://127.0.0.1:1", "null", None):
        assert app.post("/start/example", Origin=origin).status == 403
    assert app.post("/start/example", Cookie=None).status == 403


def test_it_listens_on_loopback_only(app):
    listening = [one.laddr.ip for one in psutil.Process(app.process.pid).net_connections() if one.status == "LISTEN"]
    assert listening == ["127.0.0.1"]


def test_a_file_past_the_stated_size_is_refused_before_it_is_sent(app):
    assert f"Up to {MAX_UPLOAD // 10**6} MB" in app.get("/").words
    assert app.request("POST", "/start/tables", b"x", Content_Length=str(MAX_UPLOAD + 1)).status == 413


@pytest.mark.parametrize("name", ["../../out.csv", "..\\..\\out.csv", "{folder}/out.csv", "..", "NUL.csv", "é" * 200])
def test_a_files_name_cannot_leave_its_study(app, name):
    before = set(app.folder.parent.iterdir())
    study = app.go("/start/tables", fields={"data": upload(name.format(folder=app.folder.parent), TABLE)})
    assert set(app.folder.parent.iterdir()) == before
    assert TABLE in [path.read_text() for path in app.file(study).parent.iterdir() if path.is_file()]


def test_an_address_cannot_leave_the_folder(app, outside):
    for name in ("params.yaml", "report.html"):
        outside.with_name(name).write_text(SECRET_ID)
    (app.folder / "linked").symlink_to(outside.parent)
    for study in ("../params.yaml", str(outside.with_name("params.yaml")), "linked/params.yaml", "a\0/params.yaml"):
        assert app.get("/form", {"study": study}).status == 404
    for name in ("../report.html", "%2e%2e/private.csv", "linked/report.html"):
        assert app.get(f"/results/{name}").status == 404
    assert "linked" not in app.get("/").text


def test_every_key_that_takes_a_path_and_any_future_one_is_guarded(app, outside, listener):
    names = [name for name in schema_keys() if takes_path(*name.split("."))]
    assert {"data", "output", "geography.file", "map.boundaries", "satscan.binary"} <= set(names)
    for path in (str(outside), "../../private.csv", "..\\..\\private.csv", "~/private.csv", f"{listener}/a.csv"):
        keys = {"model": "poisson", "data_sets": [{"name": "a", "population": {"file": path}}]}
        keys |= {"crs": f"+proj=longlat +nadgrids={path}", "watch": {"overrides": {"a": {"Data": path}}}}
        for first, *rest in (name.split(".") for name in (*names, "future", "read.future")):
            keys[first] = {rest[0]: path} if rest else path
        words = refusal(app, opened(app, "params.yaml", json.dumps(keys)))
        assert words.count(OUTSIDE) == len(names) + 5


def test_a_users_own_words_are_not_taken_for_paths(app):
    keys = "model: poisson\ndata: a.csv\ntitle: /see https://clinic.example\nreplicates: 19\nmrcs: {alpha: 0.1}"
    assert "Ready." in app.get("/form", opened(app, "params.yaml", keys, a_csv=TABLE)).words


def test_no_setting_starts_a_program(app):
    study = opened(app, "params.yaml", "model: poisson\ndata: a.csv\nEngine: SaTScan\n", a_csv=TABLE)
    assert "starts no other program" in refusal(app, study)


def test_a_link_cannot_bring_a_file_in(app, outside):
    study = opened(app, "params.yaml", "model: poisson\ndata: a.csv\n")
    app.file(study, "a.csv").symlink_to(outside)
    assert OUTSIDE in refusal(app, study)
    app.file(study, "b.shp").write_bytes(b"")
    app.file(study, "b.dbf").symlink_to(outside)
    app.change(study, "data", "b.shp")
    assert OUTSIDE in refusal(app, study)
    app.post("/upload", study, {"files": upload("a.csv", "overwritten")})
    assert SECRET_ID in outside.read_text()


def test_a_prm_reads_only_what_is_in_the_folder(app, outside):
    text = f"[Input]\nCaseFile={outside}\nCoordinatesFile=../../private.csv\n[Output]\nResultsFile={outside}\n"
    study = opened(app, "a.prm", text)
    assert app.file(study, "a.prm").read_text().count("File=private.csv") == 3
    app.file(study, "a.prm").write_text(text)  # as if it had been copied into the folder
    assert refusal(app, study).count(OUTSIDE) == 3


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.fgb", "map.zip", "map.vrt"])
def test_a_map_cannot_point_at_another_file_or_a_server(app, outside, listener, name):
    for target in (outside, f"/vsicurl/{listener}/private.csv"):
        content = f'<OGRVRTDataSource><OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource>'
        content = f"{content}</OGRVRTLayer></OGRVRTDataSource>".encode()
        if name == "map.zip":
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
                archive.writestr("../../../map.shp", content)
            content = packed.getvalue()
        keys = f"model: poisson\ndata: {name}\n"
        refusal(app, opened(app, "params.yaml", keys, **{name.replace(".", "_"): content}))
    assert not list(app.folder.parent.glob("map.*"))


def test_a_geopackage_cannot_point_at_another_file(app, outside, tmp_path):
    import geopandas

    geopandas.GeoDataFrame({"id": ["a"]}, geometry=geopandas.points_from_xy([0], [0]), crs=4326).to_file(
        path := tmp_path / "a.gpkg"
    )
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema=ON")
        virtual = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{outside}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [virtual])
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('v', 'attributes')")
    keys = "model: poisson\ndata: a.gpkg\nread: {sheet: v}\n"
    refusal(app, opened(app, "params.yaml", keys, a_gpkg=path.read_bytes()))


def test_a_worker_is_confined_even_where_no_setting_was_seen(tmp_path, listener):
    (root := tmp_path / "root").mkdir()
    (tmp_path / "private").write_text("")
    script = f"""if True:
        import os, pathlib, subprocess, sys, urllib.request
        from satwrap.app.worker.confinement import confine
        confine(pathlib.Path.cwd())
        open("own", "w").close()
        for attempt in (
            lambda: open("../private"),
            lambda: open("../new", "w"),
            lambda: os.rename("own", "../moved"),
            lambda: os.remove("../private"),
            lambda: subprocess.run([sys.executable, "-c", ""]),
            lambda: urllib.request.urlopen("{listener}", timeout=1),
        ):
            try:
                attempt()
            except OSError as error:
                print("the app" in str(error))
    """
    import satwrap

    prefix = f"import sys; sys.path.append({satwrap.__path__[0] + '/..'!r})\n"
    done = subprocess.run([sys.executable, "-c", prefix + script], cwd=root, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True"] * 6


def test_a_users_text_stays_text(app):
    mark = "<script>x</script>\"'>{{7+7}}"
    cell = mark.replace('"', '""')
    table = TABLE.replace("id,", f'"{cell}",').replace("a,0,0,1", f'"{cell}",0,0,"{cell}"')
    study = app.go("/start/tables", fields={"data": upload("{{7+7}}&'.csv", table)})
    app.change(study, "title", mark)
    pages = [app.get("/form", study), app.get("/study", study), app.get("/")]
    assert mark in pages[0].words
    for page in pages:
        assert "<script>" not in page.text
        assert "{{7+7}}&amp;&#39;" in page.text
        assert page.headers["Content-Security-Policy"].startswith("default-src 'self';")
