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


def assert_only_our_markup(page):
    sources = [attributes.get("src", "") for tag, attributes in elements(page) if tag in ("script", "img")]
    assert all(source.startswith("/static/") or "/thumbnail.svg" in source for source in sources), sources


def rows_of(page, label):
    """The cells of the table with that label, headers first."""
    table = page.partition(f'aria-label="{label}"')[2].partition("</table>")[0]
    rows = re.findall(r"<tr.*?</tr>", table, re.DOTALL)
    return [[text_of(cell) for cell in re.findall(r"<t[hd][ >].*?</t[hd]>", row, re.DOTALL)] for row in rows]


def form_values(page, action):
    """What a browser would send for the form as it stands."""
    form = re.search(rf'<form method="post" action="{action}">.*?</form>', page, re.DOTALL)[0]
    form, values, name = re.sub(r"<datalist.*?</datalist>", "", form, flags=re.DOTALL), {}, None
    for tag, own in elements(form):
        if tag == "input" and (own.get("type") not in ("checkbox", "radio") or "checked" in own):
            values.setdefault(own["name"], []).append(own.get("value", "on"))
        elif tag == "select":
            values.setdefault(name := own["name"], []).append(None)
        elif tag == "option" and (values[name][-1] is None or "selected" in own):
            values[name][-1] = own["value"]
    areas = re.findall(r'<textarea name="(\w+)"[^>]*>(.*?)</textarea>', form, re.DOTALL)
    return values | {name: html.unescape(text) for name, text in areas}
