"""One module for each group of pages."""

from streams.dashboard.pages import (
    audit,
    decisions,
    entities,
    lists,
    login,
    overview,
    policy,
    policy_editor,
    reviews,
    search,
    stray,
    verdicts,
)

ROUTERS = (
    login.router,
    policy.router,
    policy_editor.router,
    overview.router,
    reviews.router,
    verdicts.router,
    audit.router,
    search.router,
    decisions.router,
    entities.router,
    lists.router,
    stray.router,
)
