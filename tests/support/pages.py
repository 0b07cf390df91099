"""The console without a browser: its pages parsed, and their forms sent as a browser would."""

from urllib.parse import urlencode, urljoin

import numpy as np
import polars as pl
from bs4 import BeautifulSoup

HTML = {"Accept": "text/html"}

MARKUP_FILE = "<img src=x onerror=alert(1)>.csv"
MARKUP_NUMBER = '</title><script>alert("$HOME")</script> it\'s \\n `id` 🐧'
MARKUP_CATEGORY = '"><b onclick=alert(1)>{{ 7 * 7 }}'
MARKUP_LEVEL = "</option><i>'$(echo x)'&amp;"
MARKUP_TARGET = "<svg onload=alert(1)>"


def markup_csv(n_rows=60):
    """A table in which every name, and one level, looks like markup or shell syntax."""
    rng = np.random.default_rng(0)
    number, is_odd = rng.normal(size=n_rows).round(3), rng.random(n_rows) < 0.5
    target = 2 * number + is_odd + 0.1 * rng.normal(size=n_rows)
    number[::7] = np.nan
    levels = np.where(is_odd, MARKUP_LEVEL, "plain")
    table = {MARKUP_NUMBER: number, MARKUP_CATEGORY: levels, MARKUP_TARGET: target}
    return pl.DataFrame(table).fill_nan(None).write_csv().encode()


class Page:
    def __init__(self, http, reply, status=200):
        assert reply.status_code == status, reply.text
        assert reply.headers["content-type"].startswith("text/html")
        self.http, self.reply, self.path = http, reply, reply.url.path
        self.soup = BeautifulSoup(reply.text, "html.parser")

    @property
    def id(self):
        return self.path.split("/")[2]

    def text(self, selector="body"):
        return " ".join(self.soup.select_one(selector).get_text().split())

    def texts(self, selector):
        return [" ".join(element.get_text().split()) for element in self.soup.select(selector)]

    def follow(self, label):
        link = self._find("a", label)
        return visit(self.http, urljoin(str(self.reply.url), link["href"]))

    def field(self, label):
        """The name of the field with this label."""
        return self.soup.find(id=self._find("label", label)["for"])["name"]

    def values(self, label):
        """What pressing this button would send."""
        button = self._find("button", label)
        values = {button["name"]: [button.get("value", "")]} if button.has_attr("name") else {}
        for field in self._form(button).select("input[name], select[name], textarea[name]"):
            if field.name == "select":
                value = (field.find(selected=True) or field.option)["value"]
            elif field.get("type") in ("checkbox", "radio") and not field.has_attr("checked"):
                continue
            else:
                value = field.get("value", field.get_text())
            values.setdefault(field["name"], []).append(value)
        return values

    def press(self, label, changes=None, status=200):
        form = self._form(self._find("button", label))
        if form.get("method") != "post":
            query = urlencode(self.values(label) | (changes or {}), doseq=True)
            return visit(self.http, f"{form.get('action', self.path)}?{query}", status)
        reply = self.http.post(
            form.get("action", self.path),
            content=urlencode(self.values(label) | (changes or {}), doseq=True),
            headers=HTML | {"Content-Type": "application/x-www-form-urlencoded"},
            follow_redirects=True,
        )
        return Page(self.http, reply, status)

    def _form(self, button):
        if button.has_attr("form"):
            return self.soup.find(id=button["form"])
        return button.find_parent("form")

    def _find(self, tag, label):
        found = [each for each in self.soup.select(tag) if label in each.get_text()]
        assert found, f"{self.path} has no <{tag}> with {label!r}"
        return found[0]


def visit(http, path, status=200):
    return Page(http, http.get(path, headers=HTML, follow_redirects=True), status)


def drop(http, content, name="table.csv", path="/datasets", status=200, fields=None):
    files = {"file": (name, content)}
    reply = http.post(path, files=files, data=fields, headers=HTML, follow_redirects=True)
    return Page(http, reply, status)
