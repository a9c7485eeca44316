import json
from pathlib import Path

import pytest
from support import close

import approxq
import exactq
import experiments


@pytest.mark.parametrize("name", experiments.example_names())
def test_every_example_reads_back(example_file, name):
    model = exactq.load_model(example_file(name))
    assert model == experiments.example(name) == exactq.model_from_dict(model.to_dict())


def test_solve(command, example_file):
    code, out, _ = command("solve", example_file("finite-buffer"), "--json", "--wait", 1.5)
    assert code == 0
    close(json.loads(out)["wait_cdf(1.5)"], 0.7796395302539687, 1e-8)
    assert "12.756654" in command("solve", "finite-buffer.toml", "--method", "reduced-state")[1]


def test_compare_prints_errors_and_reasons_and_plots(command, example_file):
    code, out, _ = command("compare", example_file("finite-buffer"), "--plot", "both.png")
    assert code == 0 and "+0.871%" in out and "kulbatzki: it is for an unlimited buffer" in out
    assert Path("both.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(command("compare", "finite-buffer.toml", "--json")[1])["reference"] == "exact"


def test_compare_gives_a_tidy_table():
    table = experiments.compare(experiments.example("finite-buffer"))
    row = table.set_index(["measure", "method"]).loc["mean_in_system", "reduced-state"]
    close(row["relative_error"], 12.756654326202748 / 12.646539265815258 - 1, 1e-6)
    assert {*table["method"], *table.attrs["skipped"]} == {"exact", *approxq.METHODS}


def test_classes_have_their_own_rows_and_columns(command, example_file):
    name = example_file("multiclass-1")
    assert "mean_in_system [c4]" in command("compare", name)[1]
    assert "0.59929112" in command("solve", name)[1]
    out = command("solve", name, "--json", "--method", "reduced-state", "--option", "keep=c2")[1]
    assert json.loads(out)["details"]["kept"] == "c2" and len(json.loads(out)["classes"]) == 4


def test_exit_codes(command, example_file):
    Path("bad.toml").write_text(Path(example_file("bursty")).read_text().replace("servers = 8", "servers = 4"))
    for arguments, code, message in [
        (["solve", "bad.toml"], 2, "the load is 1.6"),
        (["solve", "absent.toml"], 2, "cannot be read"),
        (["solve", "bursty.toml", "--method", "exakt"], 2, "did you mean 'exact'"),
        (["solve", "bursty.toml", "--option", "speed=1"], 2, "unknown key"),
        (["compare", "bursty.toml", "--plot", "no/such.png"], 2, "does not exist"),
        (["example", "burst"], 2, "did you mean 'bursty'"),
        (["solve", example_file("erlang"), "--method", "kulbatzki"], 1, "cv above 1"),
    ]:
        result = command(*arguments)
        assert result[:2] == (code, "") and message in result[2] and result[2].count("\n") == 1
