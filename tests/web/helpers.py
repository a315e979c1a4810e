import html
import re
from html.parser import HTMLParser

from tests.core.helpers import economy

# Markup, Matplotlib's maths, LaTeX, and a spreadsheet's formula.
AWKWARD = ["<script>alert(1)</script>", r"$\frac{a}{$ & 5% #1", "_x^2~{y}", "=1+1;=2", '"><img src=x>', "[日本語]"]


def load(api, length=160):
    for name, values in economy(length).items():
        api.upload(name, values)
    return api


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<(style|script).*?</\1>|<[^>]*>", "", page, flags=re.DOTALL)).split())


def elements(page):
    """(tag, attributes) of each."""
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def hidden_fields(page):
    return {a["name"]: a["value"] for tag, a in elements(page) if tag == "input" and a.get("type") == "hidden"}


def submit(api, address, to=None, files=None, **fields):
    """Opens the page, and posts its form."""
    return api.post(to or address, data=hidden_fields(api.get(address).text) | fields, files=files)
