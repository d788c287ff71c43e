"""How one file writes its dates, numbers and ids: learnt from its values, then applied to each."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from streams.files.drafts import Draft
from streams.files.numbers import Numbers, as_json, read_money, split_unit, units_of
from streams.files.options import Ambiguous, FileOptions, FileUnreadable
from streams.files.spreadsheet import digits_of
from streams.files.times import Times

_TIMES = ("occurred_at", "labelled_at")
_IDS = ("event_id", "user_id", "order_id", "target_event_id", "referral.referrer_id", "device_fingerprint")
_DIGITS = (*_IDS, "card_fingerprint", "phone")
_NUMBERS = ("referral.credit", "scores.email", "scores.ip", "scores.phone")
_IS_A_CODE = re.compile(r"0\d.*|\+\d+|\d{16,}")
_BOOLEANS = {"true": True, "false": False}


class Conventions:
    def __init__(self, options: FileOptions, *, is_table: bool) -> None:
        self._options, self._is_table = options, is_table
        self._times = Times(options.dates, from_spreadsheet=is_table)
        self._numbers = Numbers(options.decimal)
        self._numbers_over_words: Counter[str] = Counter()
        self._holds_codes: set[str] = set()
        self._first_doubtful: dict[str, Draft] = {}

    def see(self, draft: Draft) -> None:
        """Learn from a record, and remember the first that raises each kind of doubt."""
        fields, doubts = draft.fields, []
        if any([self._times.see(fields[name]) for name in _TIMES if name in fields]):  # noqa: C419 (it sees both)
            doubts.append("date")
        amount = fields.get("amount")
        if isinstance(amount, str) and self._numbers.see(split_unit(amount)[0]) > 1:
            doubts.append("decimal mark")
        try:
            self._digits(draft)
            units_of(amount, draft.columns.get("amount", ""), self._options.amounts)
        except Ambiguous:
            doubts.append("units or digits")
        for key, text in draft.extras.items():
            self._numbers_over_words[key] += 1 if Numbers(None).see(text) else -1
            if _IS_A_CODE.fullmatch(text):
                self._holds_codes.add(key)
        for doubt in doubts:
            self._first_doubtful.setdefault(doubt, draft)

    def settle(self) -> None:
        """Having seen the whole file, raise `FileUnreadable` with every doubt that it leaves."""
        drafts = sorted(self._first_doubtful.values(), key=lambda draft: draft.line)
        doubts = [f"line {draft.line}: {doubt}" for draft in drafts for doubt in self.apply(draft)[1]]
        if doubts:
            raise FileUnreadable(". Also ".join(dict.fromkeys(doubts)))

    def apply(self, draft: Draft) -> tuple[dict[str, Any], list[str]]:
        """The record's fields as the wire spells them, and the doubts for which some were left out."""
        fields, doubts = dict(draft.fields), list[str]()

        @contextmanager
        def unless_ambiguous(*names: str) -> Iterator[None]:
            try:
                yield
            except Ambiguous as doubt:
                doubts.append(str(doubt))
                for name in names:
                    del fields[name]

        clock = fields.pop("time_of_day", None)
        if clock and isinstance(day := fields.get("occurred_at"), str) and ":" not in day and len(day) > 5:
            fields["occurred_at"] = f"{day} {clock}"
        for name in _TIMES:
            if isinstance(fields.get(name), str):
                with unless_ambiguous(name):
                    moment = self._times.read(fields[name])
                    fields[name] = moment.isoformat() if isinstance(moment, datetime) else moment
        if fields.get("amount") is not None:
            with unless_ambiguous("amount"):
                fields |= self._money(draft)
        if self._is_table:
            with unless_ambiguous():
                fields |= self._digits(draft)
            fields |= {name: self._number(fields[name]) for name in _NUMBERS if name in fields}
            fields |= {f"metadata.{key}": self._typed(key, text) for key, text in draft.extras.items()}
        return fields, doubts

    def _digits(self, draft: Draft) -> dict[str, str]:
        names = _DIGITS if self._is_table else ()
        return {name: digits_of(draft.fields[name], draft.columns[name]) for name in names if name in draft.fields}

    def _money(self, draft: Draft) -> dict[str, Any]:
        value = draft.fields["amount"]
        units = units_of(value, draft.columns["amount"], self._options.amounts)
        money = read_money(value, draft.fields.get("currency"), units, self._numbers)
        if money.rounded:
            draft.warnings.append("amount has more decimals than its currency, and was rounded")
        return {"amount": money.amount, "currency": money.currency}

    def _number(self, text: str) -> Any:
        try:
            number = self._numbers.read(text)
        except Ambiguous:
            return text
        return text if number is None or number.adjusted() > 15 else as_json(number)

    def _typed(self, key: str, text: str) -> Any:
        """A column of mostly numbers gives numbers, so that rules can compare them. Postcodes stay text."""
        if self._numbers_over_words[key] > 0 and key not in self._holds_codes:
            return self._number(text)
        return _BOOLEANS.get(text.lower(), text)
