"""A simulated home with its page, and ways to look at it."""

import json
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from edge_agent.web import serve
from tests.support.rig import HOUR, Rig, flat_scenario

MARKUP = "<img src=x><b>bold</b>" + "W" * 80


@contextmanager
def home(folder, load_kw=0.5, **changes):
    scenario = flat_scenario(pv_kw=4, load_kw=load_kw, cars=[(0 * HOUR, 20 * HOUR, 40)])
    with Rig(folder, scenario, step_s=15, web={"port": 0}, **changes) as rig:
        rig.page = serve(rig.site, rig.agent, rig.clock)
        rig.callback(rig.page.close)
        yield rig


def get(rig, path, **headers):
    return _request(rig, "GET", path, None, headers)


def post(rig, path, content, **headers):
    return _request(rig, "POST", path, json.dumps(content), headers)


def _request(rig, method, path, body, headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    with closing(HTTPConnection(urlsplit(rig.page.url).netloc, timeout=30)) as connection:
        connection.request(method, path, body, {"Content-Type": "application/json"} | headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def find(browser, selector):
    return browser.find_element("css selector", selector)


def text_of(browser, selector):
    """In one step, as the page may replace the element at any time."""
    script = "const node = document.querySelector(arguments[0]);"
    return browser.execute_script(
        f"{script} return node?.innerText ?? node?.textContent ?? ''", selector
    )


def await_text(browser, selector, text):
    from selenium.webdriver.support.wait import WebDriverWait

    def is_shown(_):
        # As when the tab comes to the front, which polls at once.
        browser.execute_script("document.dispatchEvent(new Event('visibilitychange'))")
        return text in text_of(browser, selector)

    WebDriverWait(browser, 30, 0.2).until(is_shown, f"no {text!r} in {selector}")


def fits(browser):
    return browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def edit_replies(browser, script):
    """`script` may change `content`, the JSON from `path`, before the open page sees it."""
    browser.execute_script(f"""
        window.realFetch ??= fetch;
        window.fetch = async (url, options) => {{
          const reply = await realFetch(url, options);
          const path = url.pathname, content = await reply.json();
          {script};
          return Response.json(content, {{ status: reply.status }});
        }};
    """)


def add_loads(browser, loads):
    """As if the home had these too, and they drew 2 kW by the plan."""
    edit_replies(
        browser,
        f"""
        if (path === "/api/state") Object.assign(content.loads, {json.dumps(loads)});
        if (path === "/api/charts") {{
          content.measured.other = content.measured.grid.map(() => null);
          content.plan.other = content.measured.grid.map((_, slot) => (slot % 48 < 8 ? 2 : 0));
        }}
        """,
    )
