"""Tables that are shown a page at a time."""

from typing import Annotated

from fastapi import Query

PAGE_SIZE = 50
PageNumber = Annotated[int, Query(ge=1, le=10**7)]


def offset_of(page: int) -> int:
    return (page - 1) * PAGE_SIZE


def last_page(total: int) -> int:
    return max(1, -(-total // PAGE_SIZE))
