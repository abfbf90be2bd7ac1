import json
import re
from pathlib import Path

import numpy as np
import pytest

import ruinkit as rk
from ruinkit.claims import danish, messages
from ruinkit.compendium.cli import main

DANISH = Path(__file__).parents[2] / "data" / "danish_fire" / "danish_fire.csv"


@pytest.fixture
def assess(capsys):
    def assess(path, options, status=0):
        assert main(["assess", str(path), *options.split()]) == status
        out, err = capsys.readouterr()
        return (json.loads(out) if "--json" in options else out), err

    return assess


def test_the_danish_losses(assess):
    out, err = assess(DANISH, "--column total --loading 0.2 --capital 100")
    assert err == ""
    assert all(part in out for part in ("2,167", "3.385088", "197.044 a year", "0.2105495", "empirical law"))


def test_the_capital_for_a_horizon_meets_its_target_in_simulation(assess):
    found, _ = assess(DANISH, "--column Total --loading 0.2 --capital 100 --horizon 1 --target 0.05 --json")
    amounts = np.loadtxt(DANISH, delimiter=",", skiprows=1, usecols=4)
    assert (found["claims"], found["mean"]) == (2167, pytest.approx(amounts.mean()))
    rng, shape = np.random.default_rng(0), (20_000, 280)
    times = rng.exponential(1 / found["intensity"], shape).cumsum(axis=1)
    losses = rng.choice(amounts, shape).cumsum(axis=1) - 1.2 * found["intensity"] * amounts.mean() * times
    worst = np.where(times <= 1, losses, 0).max(axis=1)
    for capital, p in ((100, found["ruin_probability"]), (found["required_capital"], 0.05)):
        assert np.mean(worst > capital) == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / shape[0]))


def test_only_a_horizon_needs_the_rate(assess, save):
    path = save("2\n2\n")
    found, _ = assess(path, "--loading 0.25 --json")
    assert (found["intensity"], found["ruin_probability"]) == (None, pytest.approx(0.8))
    assert "give --intensity" in assess(path, "--loading 0.25 --horizon 2", status=1)[1]
    found, _ = assess(path, "--loading 0.25 --horizon 2 --intensity 3 --capital 1 --json")
    line = rk.CramerLundberg(7.5, 3, rk.Deterministic(2))
    assert found["ruin_probability"] == pytest.approx(line.ruin_probability(1, horizon=2))


def test_without_a_loading_no_capital_is_enough(assess, save):
    found, _ = assess(save("2\n5\n"), "--loading 0 --capital 1000 --json")
    assert (found["ruin_probability"], found["required_capital"]) == (1, None)
    assert "none is enough" in assess(save("2\n5\n"), "--loading -0.1")[0]


def test_the_options_settle_a_doubtful_file(assess, save):
    path = save("Day;Paid;Due\n03/04/2020;1,500;1\n03/05/2020;2,500;7\n04/05/2020;?;2\nTotal;4,000;10\n")
    settled = "--loading 0.2 --json --column paid --decimal , --skip-invalid"
    found, err = assess(path, f"{settled} --day-first")
    assert (found["mean"], found["intensity"]) == (2, pytest.approx(365.25 / 30))
    assert [entry["row"] for entry in found["skipped"]] == [4, 5]
    assert "row 4: the amount '?' is not a number; row 5: '4,000' is a total" in err
    assert assess(path, f"{settled} --month-first")[0]["intensity"] == 365.25
    assert assess(path, f"{settled} --intensity 9")[0]["intensity"] == 9


def test_every_flag_that_a_message_names_exists(capsys):
    with pytest.raises(SystemExit):
        main(["assess", "--help"])
    texts = [value for name, value in vars(messages).items() if name.isupper()]
    named, known = (
        set(re.findall(r"--[a-z-]+", text)) for text in (" ".join(texts), capsys.readouterr().out)
    )
    assert len(named) == 8
    assert named < known


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("5\n", "--loading -1", "--loading must be finite and > -1"),
        ("5\n", "--loading 0.2 --target 5", "--target must be"),
        ("5\n", "--loading 0.2 --capital nan", "--capital must be"),
        ("5\n", "--loading 0.2 --intensity 0", "--intensity must be"),
        ("0\n0\n", "--loading 0.2", "every amount"),
        ("1e-300\n3e-300\n", "--loading 0.2", "largest amount must lie between"),
        ("Loss\n5\n-3\n", "--loading 0.2", "row 3: the amount '-3' is negative"),
        (None, "--loading 0.2", "cannot read"),
    ],
)
def test_bad_input_gets_one_line(assess, save, tmp_path, content, options, cause):
    out, err = assess(save(content) if content else tmp_path / "absent.csv", options, status=1)
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_a_notebook_says_what_to_do_without_its_data(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert danish.own_or_danish("") == DANISH.resolve()
    with pytest.raises(ValueError, match="claims_file must be a file"):
        danish.own_or_danish("absent.csv")
    monkeypatch.setattr(danish, "__file__", str(tmp_path / "ruinkit" / "claims" / "danish.py"))
    with pytest.raises(ValueError, match=r"not installed.*set claims_file"):
        danish.own_or_danish("")
