"""The HTML of figures, tables and verdicts: the same in the book, in Jupyter and on a run's own page."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from typing import Any

STATUSES = ("reproduced", "corrected", "extended", "not reproduced")

_INLINE = re.compile(
    r"\\(?P<plain>[$`*\\])|`(?P<code>[^`]+)`|\$\$(?P<display>.+?)\$\$|\$(?P<math>[^$]+)\$"
    r"|\*\*(?P<strong>.+?)\*\*|(?P<mantissa>(?<![\w.])\d+(?:\.\d+)?)e(?P<exponent>[-+]\d+)\b",
    re.DOTALL,
)
# In the attribute itself, so that a slider works wherever its HTML is shown.
_SLIDE = (
    "const frames = this.closest('figure').querySelectorAll('img'), shown = frames[this.value];"
    "frames.forEach(frame => { frame.hidden = frame !== shown; });"
    "this.nextElementSibling.value = this.ariaValueText = shown.dataset.value;"
)


def inline(text: str) -> str:
    r"""Text with $TeX$, $$displayed TeX$$, `code` and **bold**. Anything else, HTML included, stays text.

    >>> inline("**a** < 1e-07")
    '<strong>a</strong> &lt; 1×10<sup>−7</sup>'
    """
    pieces, position = [], 0
    for match in _INLINE.finditer(text):
        pieces += [escape(text[position : match.start()]), _span(match)]
        position = match.end()
    return "".join(pieces) + escape(text[position:])


def quoted(text: str) -> str:
    """A value that the prose quotes. A number is set as in a table, and anything else stays as it is.

    >>> quoted("-2e-10"), quoted("heavy-tailed")
    ('−2×10<sup>−10</sup>', 'heavy-tailed')
    """
    return inline(text).replace("-", "−") if re.fullmatch(r"[-+\d.,e%]+", text) else escape(text)


def _span(match: re.Match[str]) -> str:
    content = escape(match[match.lastgroup or 0])
    match match.lastgroup:
        case "code":
            return f"<code>{content}</code>"
        case "math":
            return rf'<span class="math">\({content}\)</span>'
        case "display":
            return rf'<span class="math rk-display">\[{content}\]</span>'
        case "strong":
            return f"<strong>{inline(match['strong'])}</strong>"
        case "exponent":
            return f"{match['mantissa']}×10<sup>{str(int(content)).replace('-', '−')}</sup>"
    return content


def anchor(kind: str, name: str) -> str:
    return f"{kind}-" + "-".join(re.findall(r"\w+", name.lower()))


def figure(name: str, png: str, caption: str, alt: str) -> str:
    return (
        f'<figure class="rk-figure" id="{anchor("figure", name)}">'
        f'<img src="data:image/png;base64,{png}" alt="{escape(alt)}">'
        f"<figcaption>{inline(caption)}</figcaption></figure>"
    )


def slider(name: str, pngs: Mapping[str, str], start: str, label: str, caption: str, alt: str) -> str:
    """Pictures by value, of which a range input shows one. Without scripts, the one at `start` stays."""
    images = "".join(
        f'<img src="data:image/png;base64,{png}" alt="{escape(alt)} Slider at {escape(value)}." '
        f'data-value="{escape(value)}"{"" if value == start else " hidden"}>'
        for value, png in pngs.items()
    )
    return (
        f'<figure class="rk-figure rk-slider" id="{anchor("figure", name)}"><div>{images}</div>'
        f'<label><span>{inline(label)}</span><input type="range" min="0" max="{len(pngs) - 1}" '
        f'value="{list(pngs).index(start)}" aria-valuetext="{escape(start)}" autocomplete="off" '
        f'oninput="{_SLIDE}"><output>{escape(start)}</output></label>'
        f"<figcaption>{inline(caption)}</figcaption></figure>"
    )


def grid(headers: Sequence[str], rows: Iterable[Sequence[str]], numeric: Collection[int] = ()) -> str:
    """A table from cells that are HTML already. It scrolls sideways where the screen is too narrow."""

    def line(tag: str, cells: Sequence[str]) -> str:
        styles = ["rk-number" if index in numeric else "rk-text" for index in range(len(cells))]
        parts = (f'<{tag} class="{style}">{cell}</{tag}>' for style, cell in zip(styles, cells, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        '<div class="rk-scroll" tabindex="0"><table class="rk-grid">'
        f"<thead>{line('th', headers)}</thead><tbody>{body}</tbody></table></div>"
    )


def table(name: str, content: str, caption: str) -> str:
    return (
        f'<figure class="rk-table" id="{anchor("table", name)}">'
        f"<figcaption>{inline(caption)}</figcaption>{content}</figure>"
    )


def badge(status: str) -> str:
    return f'<span class="rk-badge rk-{status.replace(" ", "-")}">{status}</span>'


def verdict(record: dict[str, Any], footer: str = "") -> str:
    """A verdict's card. Only the one in its notebook, which has no footer, is the target of links."""
    status = record["status"]
    target = "" if footer else f' id="{anchor("verdict", record["name"])}"'
    parts = [
        f'<p class="rk-heading">{badge(status)} <strong>{inline(record["name"])}</strong></p>',
        f"<p>{inline(record['summary'])}</p>",
    ]
    if record["printed"]:
        forms = (
            f"<strong>{key.title()}</strong><div>{inline(record[key])}</div>"
            for key in ("printed", "corrected")
        )
        parts.append(f'<div class="rk-forms">{"".join(forms)}</div>')
    if record["note"]:
        parts.append(f"<p><strong>{record['note']}</strong></p>")
    parts.append(f'<ul class="rk-checks">{"".join(map(_check, record["checks"]))}</ul>')
    return f'<div class="rk-verdict rk-{status.replace(" ", "-")}"{target}>{"".join(parts)}{footer}</div>'


def _check(check: dict[str, Any]) -> str:
    outcome, sign = ("passed", "✓") if check["passed"] else ("failed", "✗")
    evidence = (
        f'<br><span class="rk-evidence">{inline(check["evidence"])}</span>' if check["evidence"] else ""
    )
    mark = f'<span class="rk-{outcome}" role="img" aria-label="{outcome}">{sign}</span>'
    return f"<li>{mark} {inline(check['label'])}{evidence}</li>"
