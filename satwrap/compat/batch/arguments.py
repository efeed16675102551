"""The command line, which is SaTScan's."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from satwrap.core.errors import InputError

USAGE = """\
Usage: satwrap-batch [FILE.prm] [--Key value ...]

Runs the analysis in a SaTScan parameter file with satwrap's engine, and writes SaTScan's output files.

  --Key value, --Key=value    set a key of the parameter file, such as --MonteCarloReps 9999; keys alone will do
  --SatwrapCriterion NAME     choose the reported cluster size: auto, gini, scic1, scic2, clic, elbow, mcs_p, mchs_p
  -f, --parameter-file FILE   another way to name the parameter file
  -c, --verify-parameters     check the parameters and the input files, and stop
  -p, --print-parameters      check them, print the settings, and stop
  -w, --write-parameters FILE save the parameters, with the keys that are given here, and go on
  -v, --version               print the version, and that of the SaTScan which it stands in for
  -h, --help                  print this"""

_SEE_HELP = "See satwrap-batch --help."
_SHORT = {
    "-f": "parameter-file",
    "-c": "verify-parameters",
    "-p": "print-parameters",
    "-w": "write-parameters",
    "-v": "version",
    "-h": "help",
    "-n": "override-version",
}
_SWITCHES = ("verify-parameters", "print-parameters", "version", "help")


@dataclass
class Arguments:
    prm: str | None = None
    copy: str | None = None  # where the parameters are to be written
    overrides: dict[str, str] = field(default_factory=dict)
    switches: set[str] = field(default_factory=set)


def parse(words: Sequence[str]) -> Arguments:
    parsed = Arguments()
    rest = iter(words)
    for word in rest:
        if not word.startswith("-"):
            name = "parameter-file"
            value = word
        elif word in _SHORT or word.startswith("--"):
            name, equals, value = _SHORT.get(word, word[2:]).partition("=")
            if name.lower() in _SWITCHES:
                parsed.switches.add(name.lower())
                continue
            if not equals and ((value := next(rest, "--")).startswith("--") or value in _SHORT):
                raise InputError(f"{word} has no value, or is an option that only SaTScan has. {_SEE_HELP}")
        else:
            raise InputError(f"satwrap-batch has no option {word}. {_SEE_HELP}")
        if name.lower() == "override-version":  # it tells SaTScan which version's keys to know; we know them all
            continue
        if name.lower() == "write-parameters":
            if parsed.copy is not None:
                raise InputError(f"{word} is given twice. Keep one.")
            parsed.copy = value
        elif name.lower() != "parameter-file":
            if name.lower() in map(str.lower, parsed.overrides):
                raise InputError(f"--{name} is given twice. Keep one.")
            parsed.overrides[name] = value
        elif parsed.prm is None:
            parsed.prm = value
        else:
            raise InputError(
                f"Two parameter files are named, {parsed.prm} and {value}. Put a path with spaces in quotes."
            )
    return parsed
