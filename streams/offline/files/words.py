"""The words that files use for a label and for the type of an event."""

from collections.abc import Mapping
from typing import Any

from schemas.events import BUILT_IN_MODELS, Label
from schemas.parsing.field_names import squeezed
from schemas.parsing.readers import Unreadable
from streams.offline.files.options import FileOptions, shown

_LABELS: dict[Label | None, str] = {
    "fraud": "fraud fraudulent confirmedfraud bad true t yes y",
    "legit": "legit legitimate genuine honest good notfraud nonfraud nofraud false f no n",
    None: "unknown unlabelled unlabeled pending na null none nan",
}
_LABEL_OF_WORD = {word: label for label, words in _LABELS.items() for word in words.split()}
_LABEL_OF_NUMBER: dict[str, Label | None] = {"1": "fraud", "1.0": "fraud", "0": "legit", "0.0": "legit", "": None}
_TYPE_OF_WORD = {
    squeezed(word): name for name, model in BUILT_IN_MODELS.items() for word in (name, *model.other_type_names)
}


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


def read_type(value: Any, options: FileOptions) -> str | None:
    """The `type` that a file's word stands for. One of the policy's own comes before a built-in type's other name."""
    if not isinstance(value, str):
        return None
    word = squeezed(value)
    built_in = _TYPE_OF_WORD.get(word)
    if built_in and squeezed(built_in) == word:
        return built_in
    return next((name for name in options.custom_types() if squeezed(name) == word), built_in)
