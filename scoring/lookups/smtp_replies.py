"""What a mail server's refusal of a recipient says about the mailbox."""

import re
from enum import Enum, auto

_MAX_CHARACTERS = 4096
_STATUS = re.compile(r"(?<![\d.])[45]\.\d{1,3}\.\d{1,3}(?!\.?\d)")
_REFUSES_US = re.compile(
    r"block|black ?list|deny ?list|\blisted|\b(dns|r)bl\b|spam|reputation|relay(ing| access| not| denied)|not permitted"
    r"|reverse dns|\b(rdns|ptr|spf|helo|ehlo|sender|banned|policy|client host|your ip)\b|access denied",
    re.IGNORECASE,
)
_NO_SUCH_USER = re.compile(
    r"no such (user|mailbox|recipient|account|address)|(unknown|invalid) (user|recipient|mailbox)|no mailbox here"
    r"|(user|recipient|mailbox|account|address)\b.{0,80}\b(unknown|not found|does not exist|doesn't exist)",
    re.IGNORECASE,
)


class MailboxStatus(Enum):
    ACCEPTED = auto()
    FULL_OR_DISABLED = auto()
    MISSING = auto()
    UNKNOWN = auto()


def mailbox_status(code: int, message: str) -> MailboxStatus:
    """Only a clear refusal of the mailbox is MISSING. Most are about the prober, or temporary."""
    message = message[:_MAX_CHARACTERS]
    status = match[0] if (match := _STATUS.search(message)) else ""
    # The address is quoted back, and may contain any word.
    words = " ".join(word for word in message.split() if "@" not in word)
    if status in ("5.2.1", "5.2.2", "4.2.2") or (code == 552 and not status):
        return MailboxStatus.FULL_OR_DISABLED
    if code < 500 or status.startswith(("4.", "5.7.", "5.4.", "5.1.7", "5.1.8")) or _REFUSES_US.search(words):
        return MailboxStatus.UNKNOWN
    if code == 556 or status in ("5.1.1", "5.1.10") or _NO_SUCH_USER.search(words):
        return MailboxStatus.MISSING
    return MailboxStatus.UNKNOWN
