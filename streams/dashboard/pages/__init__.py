"""One module for each group of pages."""

from streams.dashboard.pages import decisions, lists, login, overview, reviews, stray

ROUTERS = (login.router, overview.router, reviews.router, decisions.router, lists.router, stray.router)
