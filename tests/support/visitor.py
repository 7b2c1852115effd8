"""A browser without scripts: it keeps its cookie, and submits the forms that it is shown."""

import json
from html.parser import HTMLParser
from urllib.parse import quote, urlencode

from tests.support.site import fetch


class _Forms(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.fields, self.buttons = {}, []  # by form; and each button's attributes and label
        self._form = self._button = None
        self.feed(page)

    def handle_starttag(self, tag, given):
        given = dict(given)
        if tag == "form":
            self._form = given.get("id", len(self.fields))
            self.fields[self._form] = []
        elif tag == "input" and given.get("type") == "hidden":
            self.fields[self._form].append((given["name"], given["value"]))
        elif tag == "button":
            self._button = {"form": self._form} | given

    def handle_data(self, text):
        if self._button is not None:
            self.buttons.append({"aria-label": text} | self._button)

    def handle_endtag(self, tag):
        self._button = None


class Visitor:
    def __init__(self, address):
        self.address, self.cookie = address, None

    def get(self, path, **headers):
        return fetch(self.address, path, **self._headers() | headers)

    def post(self, path, fields, **headers):
        usual = {"Content_Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
        reply = fetch(
            self.address, path, "POST", urlencode(fields), **self._headers() | usual | headers
        )
        self.cookie = reply.headers.get("Set-Cookie", self.cookie)
        return reply

    def sign_in(self, name, password, **more):
        return self.post("/login", {"name": name, "password": password, **more})

    def form(self, page, label, **typed):
        """What the first button of this name would send, or None if it cannot be pressed.

        `page` is a path, or a reply that was fetched earlier.
        """
        forms = _Forms((self.get(page) if isinstance(page, str) else page).body.decode())
        button = next((each for each in forms.buttons if each["aria-label"] == label), None)
        if button is None or "disabled" in button:
            return None
        return [*typed.items(), *forms.fields[button["form"]], ("do", button.get("value", ""))]

    def press(self, path, label, **typed):
        """Returns the agent's answer."""
        fields = self.form(path, label, **typed)
        assert fields is not None, f"{path} has no button {label} to press"
        return json.loads(self.post("/act", fields).body)

    def _headers(self):
        return {"Cookie": self.cookie.split(";")[0]} if self.cookie else {}


def station(name):
    return f"/station?name={quote(name, safe='')}"


def order_page(name):
    return f"/order?name={quote(name, safe='')}"
