"""`python -m satwrap.app.worker JOB ROOT [SOURCE RUN]`, which only the server starts."""

import json
import os
import sys
from pathlib import Path

from satwrap.app.files.runs import Run
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.worker import scanning
from satwrap.app.worker.confinement import confine, confine_gdal
from satwrap.core.display.terminal import describe_survived


def answer_the_server(root: Path) -> None:
    """A line of JSON for each line of JSON, until the server goes."""
    replies = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(2, 1)  # whatever a library prints is no reply
    confine_gdal()
    from satwrap.app.worker import inspection, proposing, refitting

    jobs = {
        "example": proposing.example,
        "inspect": inspection.inspect,
        "start": proposing.start,
        "link": proposing.link,
        "follow_id": proposing.follow_id,
        "refit": refitting.refit,
    }
    for line in sys.stdin.buffer:
        job, source, *arguments = json.loads(line)
        try:
            reply = {"answer": jobs[job](StudyFolder(root, Path(source)), *arguments)}  # type: ignore[operator]
        except Exception as error:
            reply = {"error": describe_survived(error)}
        print(json.dumps(reply), file=replies, flush=True)


def main(job: str, folder: str, source: str = "", run: str = "") -> None:
    root = Path(folder)
    confine(root)
    if job == "read":
        answer_the_server(root)
    elif job == "compile":
        confine_gdal()
        from satwrap.app.worker import compiling

        compiling.serve(root)
    else:
        scanning.scan(Run(StudyFolder(root, Path(source)), run))


if __name__ == "__main__":
    main(*sys.argv[1:])
