"""The words that files use for a label and for the type of an event."""

from collections.abc import Mapping
from typing import Any

from schemas.events import Label
from schemas.parsing.field_names import squeezed
from schemas.parsing.readers import Unreadable
from streams.offline.files.options import RecordType, shown

_LABELS: dict[Label | None, str] = {
    "fraud": "fraud fraudulent confirmedfraud bad true t yes y",
    "legit": "legit legitimate genuine honest good notfraud nonfraud nofraud false f no n",
    None: "unknown unlabelled unlabeled pending na null none nan",
}
_TYPES: dict[RecordType, str] = {
    "signup": "signup registration register",
    "order": "order purchase transaction checkout",
    "payment_failed": "paymentfailed failedpayment",
    "feedback": "feedback",
}
_LABEL_OF_WORD = {word: label for label, words in _LABELS.items() for word in words.split()}
_LABEL_OF_NUMBER: dict[str, Label | None] = {"1": "fraud", "1.0": "fraud", "0": "legit", "0.0": "legit", "": None}
_TYPE_OF_WORD = {word: kind for kind, words in _TYPES.items() for word in words.split()}


def read_label(value: Any, own_words: Mapping[str, Label]) -> Label | None:
    """None where there is no label yet. Raises `Unreadable` for a word that could mean either."""
    text = "" if value is None else str(value).strip().lower()
    if text in own_words:
        return own_words[text]
    if text.replace(",", ".") in _LABEL_OF_NUMBER:
        return _LABEL_OF_NUMBER[text.replace(",", ".")]
    if (word := squeezed(text)) in _LABEL_OF_WORD:
        return _LABEL_OF_WORD[word]
    raise Unreadable(f"the label {shown(value)} is not known, and was left out; say what it is with --label WORD=fraud")


def read_type(value: Any) -> RecordType | None:
    return _TYPE_OF_WORD.get(squeezed(value)) if isinstance(value, str) else None
