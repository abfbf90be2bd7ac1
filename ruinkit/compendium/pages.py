"""The parts of the book that are written from the results: totals, scorecard, errata and status."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ruinkit.compendium import markup, verification
from ruinkit.compendium.project import Notebook, heading
from ruinkit.compendium.results import Results


@dataclass(frozen=True)
class Pages:
    """Each public method gives MyST for the comment `<!-- ruinkit: METHOD -->` in a page."""

    runs: dict[Notebook, Results]
    # By chapter: the paper's key in the bibliography as "cite", and the "version" that was checked.
    papers: dict[str, dict[str, str]]
    # The address of a document, from the page being written.
    address: Callable[[str], str]

    def totals(self) -> str:
        rows, total = [], Counter[str]()
        for chapter, title in self._chapters().items():
            counts = Counter(verdict["status"] for _, verdict in self._verdicts(chapter))
            total += counts
            rows.append([markup.inline(title), *(str(counts[status]) for status in markup.STATUSES)])
        rows.append(
            [f"<strong>{cell}</strong>" for cell in ("All", *(total[key] for key in markup.STATUSES))]
        )
        return _counts(["Chapter", *map(str.capitalize, markup.STATUSES)], rows)

    def scorecard(self) -> str:
        parts = []
        for chapter, title in self._chapters().items():
            verdicts = list(self._verdicts(chapter))
            if not verdicts:
                continue
            counts = Counter(verdict["status"] for _, verdict in verdicts)
            tally = ", ".join(f"{counts[status]} {status}" for status in markup.STATUSES if counts[status])
            paper = f"{{cite:t}}`{self.papers[chapter]['cite']}`: " if chapter in self.papers else ""
            rows = [
                [
                    self._link(notebook, markup.inline(verdict["name"]), verdict),
                    markup.badge(verdict["status"]),
                    markup.inline(verdict["summary"]),
                ]
                for notebook, verdict in verdicts
            ]
            table = markup.grid(["Result", "Verdict", "Finding"], rows)
            parts += [f"## {title}", f"{paper}{tally}.", _raw(f'<div class="rk-scorecard">{table}</div>')]
        return "\n\n".join(parts)

    def errata(self) -> str:
        parts = []
        for chapter, title in self._chapters().items():
            errata = [pair for pair in self._verdicts(chapter) if pair[1]["status"] == "corrected"]
            paper = self.papers.get(chapter)
            if not (errata or paper):
                continue
            parts.append(f"## {title}")
            if paper:
                parts.append(f"{{cite:t}}`{paper['cite']}`. Version checked: {paper['version']}.")
            if not errata:
                parts.append("None of the results that this book checks needed a correction.")
            for notebook, verdict in errata:
                link = self._link(notebook, markup.inline(notebook.title), verdict)
                parts.append(_raw(markup.verdict(verdict, f'<p class="rk-footnote">Notebook: {link}</p>')))
        return "\n\n".join(parts)

    def status(self) -> str:
        if not self.runs:
            return "The book has no notebooks."
        rows = [
            [
                self._link(notebook, notebook.name.replace("/", "/<wbr>")),
                *(str(len(found[section])) for section in ("figures", "tables", "verdicts")),
                f"{found['seconds']:.1f}",
                "<mark>differs</mark>" if verification.verify(notebook, found) else "matches",
            ]
            for notebook, found in self.runs.items()
        ]
        last = max(self.runs.values(), key=lambda found: found["finished"])
        seconds = sum(found["seconds"] for found in self.runs.values())
        finished = last["finished"][:16].replace("T", " at ")
        headers = ["Notebook", "Figures", "Tables", "Verdicts", "Seconds", "Expected data"]
        return "\n\n".join(
            [
                "## Notebooks",
                f"The last one finished on {finished} UTC ({last['machine']}). "
                f"Their run times, which include starting a kernel, add up to {seconds:.0f} seconds.",
                _counts(headers, rows),
                "## Versions",
                _raw(markup.grid(["Software", "Version"], last["versions"].items())),
            ]
        )

    def _chapters(self) -> dict[str, str]:
        titles = {}
        for notebook in self.runs:
            page = notebook.root / "book" / "chapters" / f"{notebook.chapter}.md"
            title = heading(page.read_text(encoding="utf-8")) if page.is_file() else None
            titles[notebook.chapter] = title or notebook.chapter
        return titles

    def _verdicts(self, chapter: str) -> Iterator[tuple[Notebook, dict[str, Any]]]:
        for notebook, found in self.runs.items():
            if notebook.chapter == chapter:
                yield from ((notebook, record | {"name": name}) for name, record in found["verdicts"].items())

    def _link(self, notebook: Notebook, html: str, verdict: dict[str, Any] | None = None) -> str:
        fragment = f"#{markup.anchor('verdict', verdict['name'])}" if verdict else ""
        return f'<a href="{self.address(notebook.docname)}{fragment}">{html}</a>'


def _counts(headers: list[str], rows: list[list[str]]) -> str:
    """A table of names with four columns of numbers."""
    return _raw(f'<div class="rk-counts">{markup.grid(headers, rows, range(1, 5))}</div>')


def _raw(html: str) -> str:
    return "```{raw} html\n" + html.replace("\n", " ") + "\n```"
