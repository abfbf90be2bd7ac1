"""Every page of the rendered book, in a real browser and with the network cut off."""

import os
import select
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from nbformat import v4
from PIL import Image
from playwright.sync_api import sync_playwright

from ruinkit.compendium.execution import Job
from ruinkit.compendium.extension import STAMP
from ruinkit.compendium.markup import inline
from ruinkit.compendium.project import Notebook, book_fingerprint, write_json
from ruinkit.compendium.standalone import write_page

ROOT = Path(__file__).parents[2]
IN_CI = os.environ.get("CI", "").lower() not in ("", "0", "false")
PHONE = {"width": 390, "height": 844}
# Two of the theme's scripts declare this name.
HARMLESS = "THEBE_JS_URL"

INSPECT = r"""async () => {
  if (window.MathJax?.startup) await MathJax.startup.promise;
  const main = document.querySelector("article.bd-article") ?? document.body;
  const all = selector => [...main.querySelectorAll(selector)];
  const found = [
    ...all("mjx-merror, [data-mjx-error]").map(e => `bad TeX: ${e.dataset.mjxError ?? e.textContent}`),
    ...all('mjx-assistive-mml mtext[mathcolor="red"]').map(e => `bad TeX: unknown macro ${e.textContent}`),
    ...all(".math").filter(e => !e.querySelector("mjx-container")).map(e => `bad TeX: ${e.textContent}`),
    ...[...document.images].filter(e => !e.naturalWidth).map(e => `broken image: ${e.src.slice(0, 80)}`),
    ...all("img").filter(e => !e.alt.trim()).map(e => `image without alt text: ${e.src.slice(0, 80)}`),
  ];
  const prose = main.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, mjx-container, .math").forEach(e => e.remove());
  const raw = prose.textContent.match(/.{0,30}(\$|\\[a-zA-Z]{2,}|\{(glue|cite|doc)\b).{0,30}/);
  return raw ? [...found, `bad TeX or markup left as text: ${raw[0]}`] : found;
}"""


def chromium():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def open_browser():
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=chromium(), args=flags)


def page_problems(browser, *paths):
    """What is wrong with these pages. External requests are stopped inside the browser."""
    problems = []

    def report(problem):
        problems.append(f"{path.parent.name}/{path.name}: {problem}")

    def stop(route):
        report(f"external request: {route.request.url}")
        route.abort()

    def failed(request):
        if request.url.startswith("file:") and "ERR_ABORTED" not in request.failure:
            report(f"missing file: {request.url}")

    # One tab serves all pages, so that their scripts are compiled once.
    page = browser.new_page(viewport=PHONE)
    page.set_default_timeout(180_000)
    page.route(lambda url: not url.startswith(("file:", "data:", "blob:")), stop)
    page.on("requestfailed", failed)
    page.on("pageerror", lambda error: HARMLESS in str(error) or report(f"script error: {error}"))
    for path in paths:
        page.goto(path.as_uri())
        found = page.evaluate(INSPECT)
        links = page.eval_on_selector_all("article a[href]", "links => links.map(link => link.href)")
        found += [f"dead link: {link}" for link in set(links) if is_dead(link)]
        if (width := page.evaluate("document.documentElement.scrollWidth")) > PHONE["width"] + 1:
            found.append(f"too wide for a phone: {width} pixels")
        for problem in found:
            report(problem)
    page.close()
    return problems


def is_dead(link):
    parts = urlsplit(link)
    if parts.scheme != "file":
        return False
    target = Path(url2pathname(parts.path))
    if not target.is_file():
        return True
    return bool(parts.fragment) and f'id="{unquote(parts.fragment)}"' not in target.read_text(
        encoding="utf-8"
    )


@pytest.fixture(scope="module")
def browser():
    if chromium() is None:
        (pytest.fail if IN_CI else pytest.skip)("Chromium is not on the PATH, and CHROMIUM does not name it")
    with open_browser() as opened:
        yield opened


@pytest.fixture
def book():
    """The rendered book, never a stale one. CI builds it if need be; elsewhere that is `make book`'s job."""
    html = ROOT / "_build" / "html"
    if not ((html / STAMP).is_file() and (html / STAMP).read_text() == book_fingerprint(ROOT)):
        if not IN_CI:
            pytest.skip("the book is not built, or is older than its sources: run `make book` first")
        subprocess.run([Path(sys.executable).with_name("ruinkit"), "book"], cwd=ROOT, check=True)
    return html


def test_every_page_reads_offline(browser, book):
    pages = [
        path for path in sorted(book.rglob("*.html")) if not path.relative_to(book).parts[0].startswith("_")
    ]
    pages.remove(book / "index.html")  # only a redirection
    assert {book / "book" / name for name in ("intro.html", "scorecard.html", "errata.html")} <= set(pages)
    assert len([path for path in pages if "notebooks" in path.relative_to(book).parts]) == len(
        list(ROOT.glob("notebooks/*/*.ipynb"))
    )
    problems = page_problems(browser, *pages)
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize("chapter", sorted({path.parent.name for path in ROOT.glob("notebooks/*/*.ipynb")}))
def test_a_chapter_has_a_slider_that_steps_through_its_frames(browser, book, chapter):
    pages = sorted(book.glob(f"notebooks/{chapter}/*.html"))
    path, *_ = (path for path in pages if "rk-slider" in path.read_text(encoding="utf-8"))
    page = browser.new_page(viewport=PHONE)
    page.route(lambda url: "mathjax" in url or url.startswith("http"), lambda route: route.abort())
    page.goto(path.as_uri())
    slider = page.locator("figure.rk-slider").first
    frames = slider.locator("img").evaluate_all("images => images.map(one => [one.dataset.value, one.src])")
    assert len({picture for _, picture in frames}) == len(frames) >= 5
    for key, (value, _) in (("End", frames[-1]), ("Home", frames[0]), ("ArrowRight", frames[1])):
        slider.locator("input").press(key)
        assert slider.locator("img:visible").get_attribute("data-value") == value
        assert slider.locator("output").inner_text() == value
    assert page.url == path.as_uri(), "the theme took the arrow key for a turn of the page"
    page.close()


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        (r'<span class="math">\(\frac{1}{\psi(u)}\)</span>', None),
        (r'<span class="math">\(\frac{1}\)</span>', "bad TeX: Missing argument"),
        (r'<span class="math">\(\pzi(u)\)</span>', r"bad TeX: unknown macro \pzi"),
        (r'<span class="math">\(x^{2\)</span>', "bad TeX"),
        ("<p>A lost $x</p>", "left as text"),
        ('<img src="lost.png" alt="A figure">', "broken image"),
        ('<script src="lost.js"></script>', "missing file"),
        ('<img src="dot.png">', "without alt text"),
        ('<script src="{server}/script.js"></script>', "external request: http://127.0.0.1"),
        ('<a href="page.html#nowhere">link</a>', "dead link"),
        ('<div style="width: 600px">wide</div>', "too wide for a phone"),
    ],
)
def test_the_inspection_sees_each_fault(browser, tmp_path, body, problem):
    Image.new("RGB", (1, 1)).save(tmp_path / "dot.png")
    script = Path(find_spec("sphinx-mathjax-offline").origin).parent / "static" / "mathjax" / "tex-chtml.js"
    page = tmp_path / "page.html"
    with socket.create_server(("127.0.0.1", 0)) as server:
        body = body.replace("{server}", f"http://127.0.0.1:{server.getsockname()[1]}")
        page.write_text(f'<script defer src="{script.as_uri()}"></script><article>{body}</article>')
        problems = page_problems(browser, page)
        assert not select.select([server], [], [], 0)[0], "the request left the browser"
    assert any(problem in line for line in problems) if problem else problems == []


def test_the_page_of_a_single_run_reads_offline(browser, tmp_path):
    prose = (
        "# Title\n\n$a<b$ by {cite:t}`abate1992`, see [here](other.md) and {doc}`there </book/errata>`.\n\n"
        "$$\\boldsymbol{x} = \\frac12$$ (half)\n\n```{dropdown} Hint on $x$\nIt is $\\mathbb{E}X$.\n```"
    )
    cell = v4.new_code_cell(
        "x = 1", outputs=[v4.new_output("display_data", {"text/html": inline(r"$\psi$")})]
    )
    job = Job(Notebook(tmp_path, "chapter/name"), tmp_path)
    for path in (job.notebook.path, job.executed):
        write_json(path, v4.new_notebook(cells=[v4.new_markdown_cell(prose), cell]))
    write_page(job)
    assert page_problems(browser, job.page) == []
    page = browser.new_page()
    page.goto(job.page.as_uri())
    page.evaluate("MathJax.startup.promise")
    assert page.locator("mjx-container").count() == 5
