"""What a person can do at a screen, by the page's own forms over HTTP, or in Chromium.

`press` and `scan` return the agent's answer, as its status and its text.
"""

import html
import json
import re

from tests.support.visitor import Visitor

PAUSE_MS = 3000  # a person is away for longer than the page takes to rest a button
IS_ANSWERED = "() => !isSending && !answer.hidden"


class FormScreen:
    def __init__(self, address, user, password):
        self._visitor = Visitor(address)
        assert self._visitor.sign_in(user, password).status == 303

    def look_at(self, path):
        self._path, self._page = path, self._visitor.get(path)
        assert self._page.status == 200, path

    def text(self, section):
        return self._page.text(section)

    def items(self, section):
        found = re.findall("<li>(.*?)</p>", self._section(section), re.DOTALL)
        return [" ".join(html.unescape(re.sub("<[^>]*>", "", each)).split()) for each in found]

    def can_press(self, label):
        return self._visitor.form(self._page, label) is not None

    def press(self, label, twice=False, **typed):
        fields = self._visitor.form(self._page, label, **typed)
        assert fields is not None, f"no button {label}: {self._page.text()}"
        answer = self._send(fields)
        if twice:
            assert self._send(fields)[0] == "duplicate"
        return answer

    def scan(self, code, **typed):
        return self.press("Go", code=code, **typed)

    def _section(self, section):
        return self._page.body.decode().partition(f'id="{section}"')[2].partition("</section>")[0]

    def _send(self, fields):
        answer = json.loads(self._visitor.post("/act", fields).body)
        return "remarked" if answer["has_remark"] else answer["status"], answer["text"]


class BrowserScreen:
    """It stays on its page as a tablet does. Its timers run only when someone looks at it."""

    def __init__(self, browser, size, address, user, password):
        self._address, self._path = address, None
        self.page = page = browser.new_context(viewport=size).new_page()
        self.errors = []
        page.on("pageerror", lambda error: self.errors.append(error))
        page.clock.install(time=0)
        page.goto(f"{address}login")
        page.clock.pause_at(3600)
        page.get_by_label("Name").fill(user)
        page.get_by_label("Password").fill(password)
        self._button("Sign in").click()
        page.wait_for_url("**/station")

    def look_at(self, path):
        assert not self.errors
        if path != self._path:
            self._path = path
            assert self.page.goto(self._address + path[1:]).ok
        else:
            self.page.clock.fast_forward(PAUSE_MS)
            self.page.evaluate("fetching")  # the refresh that the page's timer has begun

    def text(self, section):
        return " ".join(self.page.locator(f"#{section}").text_content().split())

    def items(self, section):
        found = self.page.locator(f"#{section} li > p").all_text_contents()
        return [" ".join(each.split()) for each in found]

    def can_press(self, label):
        return self._button(label).count() > 0 and self._button(label).is_enabled()

    def press(self, label, twice=False, **typed):
        self._type(typed)
        self._button(label).click(click_count=1 + twice)
        return self._answer()

    def scan(self, code, **typed):
        self._type(typed)
        self.page.locator("#code").focus()
        self.page.keyboard.type(f"{code}\n")
        return self._answer()

    def _button(self, label):
        return self.page.get_by_role("button", name=label, exact=True).first

    def _type(self, typed):
        for name, value in typed.items():
            self.page.locator(f"#{name}").fill(str(value))

    def _answer(self):
        while not self.page.evaluate(IS_ANSWERED):
            self.page.wait_for_timeout(5)
        status, text = self.page.evaluate("[answer.className, answer.firstChild.textContent]")
        self.page.locator("#answer span").dispatch_event("click")  # as a tap does, to put it away
        return status, text
