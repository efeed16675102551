"""Finds installed fonts for the letters that matplotlib's own lacks, such as Korean, Chinese or Hindi ones."""

import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.font_manager import FontEntry
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from satwrap.core.display.wording import listed

_BLANK = "□"
_PLAIN = ("normal", 400)  # a style and a weight
_EAST_ASIAN = {
    "HANGUL": "KR",
    "HIRAGANA": "JP",
    "KATAKANA": "JP",
    "CJK": "SC",
}  # each has its own forms of the Han letters
_CALLER = 4  # frames up to the user's call of a `plot_` method


def use_installed_fonts(artists: Iterable[Artist]) -> None:
    """For their texts. A letter that no font has becomes a box, with one warning in place of one for each letter."""
    texts = [text for artist in artists for text in artist.findobj(Text) if not text.get_text().isascii()]
    lacking = {text: letters for text in texts if (letters := _lacking(text))}
    if not lacking:
        return
    families, missing = _families(set().union(*lacking.values()))
    for text in lacking:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing:
        _blank_out(lacking, missing)
        scripts = sorted({_script(letter) for letter in missing})
        fonts = dict.fromkeys("CJK" if script in _EAST_ASIAN else script.title() for script in scripts)
        warnings.warn(
            f"No installed font has the letters of some names, so they are drawn as {_BLANK}. Install "
            f"{listed(f'Noto Sans {font}' for font in fonts)} (on Debian or Ubuntu, the package fonts-noto), "
            "and draw the figure again.",
            stacklevel=_CALLER,
        )


def _blank_out(texts: Iterable[Text], letters: set[str]) -> None:
    blanks = dict.fromkeys(map(ord, letters), _BLANK)
    axes = {own for text in texts if text.figure for own in text.figure.axes}
    for axis in (axis for own in axes for axis in (own.xaxis, own.yaxis)):  # it writes its labels anew at each drawing
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if not letters.isdisjoint("".join(labels)):
            axis.set_ticklabels([label.translate(blanks) for label in labels])
    for text in texts:
        text.set_text(text.get_text().translate(blanks))


def _script(letter: str) -> str:
    return unicodedata.name(letter, "Symbols").split()[0]


def _lacking(text: Text) -> set[str]:
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    return {letter for letter in text.get_text() if letter.isprintable() and not font.get_char_index(ord(letter))}


def _families(letters: set[str]) -> tuple[list[str], set[str]]:
    """Those that have these letters between them, and the letters that none has."""
    scripts = set(map(_script, letters))
    region = next((region for script, region in _EAST_ASIAN.items() if script in scripts), "")
    families = []
    for entry in _installed(region):
        with suppress(OSError, RuntimeError):  # it has been removed, or is damaged
            font = FT2Font(entry.fname)
            if found := {letter for letter in letters if font.get_char_index(ord(letter))}:
                families.append(entry.name)
                letters = letters - found
        if not letters:
            break
    return families, letters


def _installed(region: str) -> Iterator[FontEntry]:
    """Plain ones without serifs first. Last come those that were installed after matplotlib made its list."""

    def ranked(entries: list[FontEntry]) -> list[FontEntry]:
        real = [entry for entry in entries if "lastresort" not in entry.name.lower().replace(" ", "")]
        return sorted(
            real,
            key=lambda entry: (
                (entry.style, entry.weight) != _PLAIN,
                "Sans" not in entry.name or "Mono" in entry.name,
                not entry.name.endswith(region),
                entry.name,
            ),
        )

    manager = font_manager.fontManager
    known = list(manager.ttflist)
    yield from ranked(known)
    for path in sorted({*font_manager.findSystemFonts()} - {entry.fname for entry in known}):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of coloured pictures
            manager.addfont(path)
    yield from ranked(manager.ttflist[len(known) :])
