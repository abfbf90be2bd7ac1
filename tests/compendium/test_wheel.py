"""A book that came with the package. `make wheel` tries the real thing."""

import pytest

from ruinkit.compendium import cli, commands, project


@pytest.fixture
def package(tmp_path, write_notebook, monkeypatch):
    package = tmp_path / "site-packages" / "ruinkit"
    book = package / "_book"
    write_notebook(book, "a/b", "x = 1", "open('litter', 'w').close()")
    (book / "notebooks" / "a" / "absent.md").write_text("# A stand-in")
    (book / "_config.yml").write_text("# ruinkit.compendium")
    (book / "_toc.yml").touch()
    empty = {section: {} for section in ("numbers", "figures", "tables", "verdicts")}
    project.write_json(book / "data" / "expected" / "a" / "b.json", {"format": 1, **empty})
    monkeypatch.setattr(project, "PACKAGE", package)
    monkeypatch.setattr(project, "PACKAGED", book)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    before = {path: path.stat().st_mtime_ns for path in package.rglob("*")}
    yield package
    assert {path: path.stat().st_mtime_ns for path in package.rglob("*")} == before


def test_the_book_is_built_in_the_working_directory(package, tmp_path, monkeypatch):
    rendered = []
    monkeypatch.setattr(commands, "render", lambda *folders: rendered.append(folders))
    assert cli.main(["book"]) == cli.main(["verify"]) == 0
    assert rendered == [(package / "_book", tmp_path / "work" / "_build")]


def test_what_an_installation_cannot_do_is_refused(package, tmp_path, monkeypatch, capsys):
    def refusal(*arguments):
        assert cli.main(arguments) == 1
        return capsys.readouterr().err

    assert "run `verify --update` in a clone" in refusal("verify", "--update")
    assert "only a clone" in refusal("run", "a/absent")
    assert "inside the package" in refusal("run", "a/b", "--out", str(package / "out"))
    other = tmp_path / "work" / "_build" / "html" / "index.html"
    project.write_text(other, "Another project's pages")
    assert "not built by ruinkit" in refusal("book") and other.exists()
    monkeypatch.chdir(package)
    assert "inside the package" in refusal("book")
