"""A page as Chromium lays it out, with the network blocked."""

import shutil
from contextlib import contextmanager

import pytest

_LAYOUT_FAULTS = """() => {
  document.querySelectorAll("details").forEach(fold => fold.open = true);
  const faults = [];
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is wider than the screen");
  for (const svg of document.querySelectorAll(".charts > svg")) {
    const frame = svg.getBoundingClientRect();
    const name = svg.closest("figure").querySelector("figcaption").textContent.slice(0, 40);
    const marks = [...svg.querySelectorAll("path, line")].filter(mark => mark.getTotalLength() > 0);
    if (frame.width < 150 || frame.height < 50 || !marks.length || /NaN|Infinity|undefined/.test(svg.outerHTML))
      faults.push(`${name}: not drawn`);
    const texts = [...svg.querySelectorAll("text")]
      .filter(text => text.textContent.trim() && text.getAttribute("opacity") != "0")
      .map(text => [text.textContent, text.getBoundingClientRect()]);
    texts.forEach(([words, box], place) => {
      if (box.left < frame.left - 1 || box.right > frame.right + 1) faults.push(`${name}: "${words}" is clipped`);
      if (box.top < frame.top - 1 || box.bottom > frame.bottom + 1) faults.push(`${name}: "${words}" is clipped`);
      for (const [other, its] of texts.slice(0, place))
        if (Math.min(box.right, its.right) - Math.max(box.left, its.left) > 1.5
            && Math.min(box.bottom, its.bottom) - Math.max(box.top, its.top) > 1.5)
          faults.push(`${name}: "${words}" overlaps "${other}"`);
    });
  }
  return faults;
}"""
_TOO_WIDE = """() => [...document.querySelectorAll(".scroll")]
  .filter(box => box.firstElementChild.offsetWidth > box.offsetWidth + 1).map(box => `${box.ariaLabel}: too wide`)"""
PHONE, PAPER, DESKTOP = 375, 703, 1280


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


def opened(browser, path):
    """The page, and all that is wrong with it on a phone, on paper and on a desktop."""
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(f"fetched {request.url}"))
    page.goto(path.as_uri())
    for width in (PHONE, PAPER, DESKTOP):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media="print" if width == PAPER else "screen")
        found = page.evaluate(_LAYOUT_FAULTS) + (page.evaluate(_TOO_WIDE) if width != PHONE else [])
        faults += [f"at {width}: {fault}" for fault in found]
    return page, faults
