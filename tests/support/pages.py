"""Reading the dashboard's pages and sending its forms, as a browser without scripts would."""

import html
import re

from tests.support.api import csrf_token
from tests.support.processes import eventually


def page(client, path, **query):
    return client.get(f"/dashboard{path}", params=query or None).raise_for_status().text


def words(markup):
    """The text that shows, without that of closed popovers."""
    shown = re.sub(r'(?s)<span class="popover".*?\n</span>', " ", markup)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())


def refs(markup):
    return re.findall(r'data-ref="(\w+)"', markup)


def ref_of(client, event_id):
    return eventually(lambda: refs(page(client, "/search", q=event_id)))[0]


def found(markup):
    """How many decisions a page of them says that its filter matches."""
    return int(re.search(r'data-found="(\d+)"', markup)[1])


def submit(client, path, **form):
    return client.post(f"/dashboard{path}", data=form | {"csrf_token": csrf_token(client)})


def press(client, markup, action, **fields):
    """Send the page's first form that posts to `action`, with its hidden fields. Returns the page that follows."""
    form = re.search(rf'(?s)<form[^>]* method="post" action="/dashboard{action}">.*?</form>', markup)[0]
    hidden = {}
    for name, value in re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form):
        hidden.setdefault(name, []).append(html.unescape(value))
    return client.post(f"/dashboard{action}", data=hidden | fields, follow_redirects=True).text


def follow(client, markup, text):
    """The page behind the first link whose text starts like this."""
    address = re.search(rf'<a[^>]* href="([^"#]*)[^>]*>{re.escape(text)}', markup)[1]
    return client.get(html.unescape(address)).raise_for_status().text
