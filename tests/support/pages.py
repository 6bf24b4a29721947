"""Read and send the dashboard's pages without a browser."""

import html
import re
from html.parser import HTMLParser

from tests.support.samples import ITEM, RUN_OUT
from tests.support.service import eventually


def listed(page):
    return [html.unescape(sku) for sku in re.findall(r'class="sku"[^>]*>([^<]*)', page.text)]


def link(page, pattern):
    found = re.search(pattern + r'="([^"]*)"', page.text)
    return found and html.unescape(found[1])


def error_at(page, field):
    return html.unescape(re.search(f'id="error-{field}">([^<]*)', page.text)[1])


def words_on(page):
    """What a reader sees without opening the arithmetic."""
    shown = re.sub(r'<head>.*?</head>|<details class="arithmetic">.*?</details>', "", page.text, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())


class _Forms(HTMLParser):
    def __init__(self):
        super().__init__()
        self.forms, self.select = [], None

    def handle_starttag(self, tag, pairs):
        given = dict(pairs)
        if tag == "form":
            self.forms.append((given["action"], {}))
        elif tag == "select":
            self.select = given["name"]
        elif tag == "option" and ("selected" in given or self.select not in self.forms[-1][1]):
            self.forms[-1][1][self.select] = given["value"]
        elif tag == "input" and "name" in given and given["type"] != "file":
            if given["type"] != "checkbox" or "checked" in given:
                self.forms[-1][1][given["name"]] = given.get("value", "on")


def form_on(page, action):
    """The address and the values of the first form that goes to this path."""
    parser = _Forms()
    parser.feed(page.text)
    return next(form for form in parser.forms if form[0].partition("?")[0] == action)


def send(client, page, action, changes=()):
    """Gives the page that follows."""
    address, values = form_on(page, action)
    return client.post(address, data=values | dict(changes), headers={"Accept": "text/html"}, follow_redirects=True)


def finished(client, page):
    """The page once its job has ended."""
    return eventually(lambda: "<progress id" not in (now := client.get(page.url)).text and now, 150)


def decided(client, sku, location, snapshot, policy=RUN_OUT, **changes):
    place = {"location": location}
    client.put(f"/v1/items/{sku}", params=place, json=ITEM | changes).raise_for_status()
    client.put(f"/v1/items/{sku}/policy", params=place, json=policy).raise_for_status()
    return client.post(f"/v1/items/{sku}/snapshots", params=place, json=snapshot).raise_for_status().json()
