import pytest

from satwrap.results.privacy.redaction import redacted


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("such as 'p-7' and 'P-7'.", "such as '…' and '…'."),
        ("such as '#7', '-75.2' and 'p 8 '.", "such as '…', '…' and '…'."),
        ("took no part: 'Ann O'Brien', 'Jones' house' and 2 more.", "took no part: '…', '…' and 2 more."),
        ("""such as "O'Brien" on line 4""", "such as '…' on line 4"),
        ("first for row 8 (id Smith (J) 2).", "first for row 8 (id …)."),
        (
            "a place's rows, such as '40.1, -75.2', are the place's own",
            "a place's rows, such as '…', are the place's own",
        ),
        ("Several features with id = NHS-4471.", "Several features with id = …."),
        ("2 cases, 1 row, 4 row(s), 0 cases", "fewer than 5 cases, fewer than 5 rows, fewer than 5 rows, 0 cases"),
        ("with 2 of the 1,228 cases, 7 of the 9 rows", "with fewer than 5 cases, 7 of the 9 rows"),
        ("is at /home/a b/run/out.txt, so", "is at out.txt, so"),
        (r"is at C:\Users\ann\out.txt or \\host\share\in.csv", "is at out.txt or in.csv"),
    ],
)
def test_what_may_tell_of_a_person_is_taken_out(message, shown):
    assert redacted(message, private={"NHS-4471"}, least=5) == shown == redacted(shown, least=5)


@pytest.mark.parametrize(
    "message",
    [
        "No case is in the categories 'late', so they take no part.",
        "the '.' in `population` was read as a decimal mark; the areas' sums and/or the map's are 1,002 cases",
        "Dates such as %d/%m/%Y, 2024/1/31 or https://example.org/a/b, in 3 places, with 0.2 cases",
    ],
)
def test_other_text_stays(message):
    assert redacted(message, public={"late"}, least=5) == message
