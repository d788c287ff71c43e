import re
from datetime import UTC, datetime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streams.offline.files.options import FileUnreadable
from streams.offline.files.spreadsheet import cell_value, guarded
from tests.support.files import events


def column(name, *values, **options):
    return events(f"order_id\t{name}\n" + "".join(f"o\t{value}\n" for value in values), **options)


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "14/03/2026 15:30",
            "3/14/2026 3:30 PM",
            "3/14/26 3:30:00\u202fpm",
            "14.03.2026, 15:30:00",
            "14-03-2026 15:30",
        ),
        *("2026/03/14 15:30", "2026-3-14 15:30:00", "2026-03-14 3:30 PM", "2026年3月14日 15:30", "20260314153000"),
        *("14 Mar 2026 15:30", "March 14, 2026 3:30 PM", "14-MAR-26 15:30:00", "Sat Mar 14 15:30:00 UTC 2026"),
        *("14/03/2026 21:00+05:30", "2026-03-14 16:30:00 CET", "3/14/2026 11:30 AM EDT"),
        *("Sat Mar 14 2026 17:30:00 GMT+0200 (Eastern European Standard Time)", "46095.6458333", "1773502200"),
    ],
)
def test_spellings_of_one_instant(spelling):
    (event,) = column("time", spelling)
    assert (event.occurred_at, event.warnings) == (datetime(2026, 3, 14, 15, 30, tzinfo=UTC), ())


@pytest.mark.parametrize(
    "spelling", ["15:30", "March 2026", "14 March", "31/02/2026", "2026-03-14 15:30 IST", "26-03-14"]
)
def test_an_incomplete_time_is_not_filled_in(spelling):
    assert column("time", spelling)[0].warnings == ("occurred_at is not a time, and was left out",)


def test_date_and_time_in_two_columns():
    assert column("Date\tTime", "14/03/2026\t15:30")[0].occurred_at == datetime(2026, 3, 14, 15, 30, tzinfo=UTC)


def test_a_later_date_or_the_flag_settles_day_and_month():
    assert column("date", "03/04/2026", "13/04/2026")[0].occurred_at.month == 4
    assert column("date", "03/04/2026", "04/13/2026")[0].occurred_at.month == 3
    assert column("date", "03/04/2026", dates="day-first")[0].occurred_at.month == 4
    assert column("date", "03/04/2026", dates="month-first")[0].occurred_at.month == 3


@pytest.mark.parametrize(
    ("name", "values", "options", "message"),
    [
        ("date", ["04/04/2026", "03/04/2026"], {}, "line 3: '03/04/2026'.*--dates day-first"),
        ("date", ["13/04/2026", "04/13/2026", "03/04/2026"], {}, "line 4: .*dates of both kinds"),
        ("amount", ["12", "7.53"], {}, "line 3: '7.53'.*--amounts major"),
        ("amount", ["12.00"], {}, "line 2: '12.00'.*--amounts major"),
        ("Order Total", ["12"], {}, "'12' in 'Order Total'.*--amounts major"),
        ("amount", ["12", "1,234"], {"amounts": "major"}, "line 3: '1,234' may be 1.234 or 1234.*--decimal"),
        ("date\tamount", ["03/04/2026\t7.53"], {}, "--dates.*--amounts"),
    ],
)
def test_ambiguity_names_line_value_and_flag(name, values, options, message):
    with pytest.raises(FileUnreadable, match=message):
        column(name, *values, **options)


@pytest.mark.parametrize(
    ("cells", "minor"),
    [
        *(
            (f"{text}\tusd", 123_450)
            for text in ("1234.5", "1,234.50", "1.234,50", "1\u00a0234,5", "1'234.50", "1.2345E+3")
        ),
        ("19.99\tUSD", 1999),
        ("12,34,567.00\tinr", 123_456_700),
        ("1200\tJPY", 1200),
        ("1200\tＪＰＹ.", 1200),
        ("0.125\tkwd", 125),
        ("１２\t", 1200),
    ],
)
def test_major_units(cells, minor):
    (event,) = column("amount\tcurrency", cells, amounts="major")
    assert (event.amount, event.warnings) == (minor, ())


def test_what_says_its_own_units_needs_no_flag():
    assert column("amount", "753")[0].amount == 753
    assert column("total_cents", "1,753")[0].amount == 1753
    read = column("price", "€7,53", "753 JPY", "$7.53")
    assert [(event.amount, event.currency) for event in read] == [(753, "eur"), (753, "jpy"), (753, None)]


def test_another_row_or_the_flag_settles_the_decimal_mark():
    assert column("amount", "1.234", "7,53", amounts="major")[0].amount == 123_400
    assert column("amount\tcurrency", "1.234\tkwd", amounts="major", decimal="point")[0].amount == 1234


def test_an_amount_that_does_not_fit_is_named():
    rounded, words, negative = column("amount\tcurrency", "7.53\tjpy", "about 7\tusd", "-7\tusd", amounts="major")
    assert (rounded.amount, words.amount, negative.amount) == (8, None, None)
    assert all(event.warnings[0].startswith("amount ") for event in (rounded, words, negative))


@given(st.text("=+-@＝';\t\r\n a\"1"))
@example("NULL")
@example("'n/a")
@example('="1"')
def test_guarded_text_is_no_formula_and_reads_back(text):
    assert not re.search(r"(^|[;\t\r\n]) *[=+@＝-]|^[\t\r]", guarded(text))
    assert cell_value(guarded(text.strip())) == (text.strip() or None)
