import csv
import io

import numpy as np
import polars as pl
import pytest
import xarray as xr
from arviz_stats.base import array_stats

from tests.contract.cases import example
from tests.service.jobs import SHORT, draws_of, refusal

HOSTILE = [
    "<script>alert(1)</script>",
    "$\\frac{$",
    "=1+1",
    "@SUM(A1)",
    "+x",
    "-x",
    "two\r\nlines",
    "Žofie 湖",
]


def csv_rows(response):
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize("table", ["summary", "draws", "individuals", "wtp", "elasticities", "checks"])
def test_csv_holds_the_same_cells_as_json_page_by_page(api, estimation, table):
    rows = api.json(f"{estimation}/{table}")["rows"]
    page = api.get(f"{estimation}/{table}", params={"format": "csv", "offset": 1, "limit": 2})
    assert page.headers["x-total-count"] == str(len(rows))
    for cells, row in zip(csv_rows(page), rows[1:3], strict=True):
        assert {name: type(row[name])(cell) if cell else None for name, cell in cells.items()} == row


def test_the_level_sets_the_interval_and_a_mistyped_option_is_refused(api):
    estimation = api.finish(api.example(intervals="model", **SHORT))  # Robust ones are wider than the draws.
    row = api.json(f"{estimation}/summary", level=0.8)["rows"][0]
    quantiles = np.quantile(draws_of(api, estimation)[row["parameter"]], [0.1, 0.9])
    assert [row["lower"], row["upper"]] == pytest.approx(quantiles)
    assert "Did you mean `level`" in refusal(api.get(f"{estimation}/summary?levle=0.8"), 422)["detail"]


def test_draws_can_be_chosen_by_name_or_block(api, estimation):
    names = draws_of(api, estimation).columns
    [row] = api.json(f"{estimation}/draws", parameters=f"{names[2]},sd", limit=1)["rows"]
    assert list(row) == names[:3] + [name for name in names[3:] if name.startswith("sd[")]
    refusal(api.get(f"{estimation}/draws?parameters=nothing"), 422)


def test_netcdf_opens_as_arviz_data_and_gives_the_same_rhat(api, estimation, tmp_path):
    (tmp_path / "draws.nc").write_bytes(api.get(f"{estimation}/draws?format=netcdf").content)
    row = next(row for row in api.json(f"{estimation}/summary")["rows"] if row["parameter"].startswith("sd["))
    with xr.open_datatree(tmp_path / "draws.nc") as tree:
        rhat = tree.azstats.rhat()["sd"].sel(sd_label=row["parameter"][3:-1])
        assert float(rhat) == pytest.approx(row["rhat"])
        assert array_stats.ess(tree.posterior["sd"][..., 0].values) == pytest.approx(row["ess_bulk"])


def test_an_unchanged_table_is_not_sent_again_and_a_large_one_is_compressed(api, estimation):
    first = api.get(f"{estimation}/draws")
    assert first.headers["content-encoding"] == "gzip"
    cached = {"If-None-Match": first.headers["etag"]}
    assert api.get(f"{estimation}/draws", headers=cached).status_code == 304
    assert api.get(f"{estimation}/summary", headers=cached).status_code == 200


def test_a_table_that_means_nothing_for_a_job_says_why(api, estimation):
    assert "has no `bayes-factor`" in refusal(api.get(f"{estimation}/bayes-factor?zero=x"), 422)["detail"]
    assert "/summary" in refusal(api.get(f"{estimation}/results"), 409)["detail"]


def test_users_text_stays_text_in_pages_plots_csv_and_headers(api):
    job = api.example(name=" ".join(HOSTILE), **SHORT)
    data, model = example("mixed_logit").tables["data"], job["model"]
    renamed = next(column for column in model["coefficients"] if column != model["price"])
    odd_column = HOSTILE[0] + HOSTILE[1]
    model["coefficients"][odd_column] = model["coefficients"].pop(renamed)
    labels = dict(zip(data[model["alternative"]].unique(maintain_order=True), HOSTILE, strict=False))
    data = data.rename({renamed: odd_column}).with_columns(
        pl.col(model["alternative"]).replace_strict(labels),
        group=(pl.col(model["person"]).rank("dense") % len(HOSTILE)).replace_strict(dict(enumerate(HOSTILE))),
    )
    model["data"] = api.upload(data)
    estimation = api.finish(job)
    scenarios = [{"name": name, "changes": [{"column": model["price"], "add": 1}]} for name in HOSTILE]
    request = {"name": job["name"], "scenarios": scenarios, "group_by": "group", "draws": 8}
    welfare = api.finish(request, f"{estimation}/welfare")

    for address in (estimation, welfare):
        page = api.get(f"{address}/report")
        assert "<script" not in page.text
        assert page.text.count("&lt;script&gt;") > 2
        assert "$\\frac{$" in page.text
    response = api.get(f"{welfare}/results?format=csv")
    rows = csv_rows(response)
    assert response.content.startswith(b"\xef\xbb\xbf")
    assert {row["scenario"] for row in rows} == {"'" * (name[0] in "=+-@") + name for name in HOSTILE}
    assert float(next(row for row in rows if row["measure"] == "cv")["mean"]) == pytest.approx(-1)
    assert not any("script" in value for value in response.headers.values())
    assert api.get(f"{estimation}/draws?format=netcdf").status_code == 200


def fitted(api, change=None, **estimation):
    job = api.example(**estimation)
    job["model"] |= change or {}
    return api.finish(job).rpartition("/")[2]


def test_models_are_ranked_and_those_that_are_not_comparable_are_refused(api, estimation):
    model = example("mixed_logit").model
    poorer = {"coefficients": dict.fromkeys(model["coefficients"], "fixed"), "correlated": False}
    msl = {"method": "msl", "simulation_draws": 100}
    best, worst = fitted(api, **msl), fitted(api, poorer, **msl)
    first, second = api.json("/v1/comparison", job=[worst, best])["rows"]
    assert (first["job"], first["criterion"], first["difference"]) == (best, "aic", 0)
    assert (first["lr_against"], first["lr_df"], second["lr_df"]) == (worst, 3, None)
    assert second["aic"] == pytest.approx(2 * second["n_parameters"] - 2 * second["log_likelihood"])

    sampled, sampled_worst = estimation.rpartition("/")[2], fitted(api, poorer)
    first_loo, second_loo = api.json("/v1/comparison", job=[sampled_worst, sampled])["rows"]
    assert (first_loo["job"], first_loo["criterion"]) == (sampled, "looic")
    assert second_loo["difference"] > 2 * second_loo["difference_se"] > 0
    assert first_loo["looic"] == pytest.approx(first["aic"], rel=0.01)

    assert (
        "different kinds"
        in refusal(api.get("/v1/comparison", params={"job": [best, sampled]}), 422)["detail"]
    )
    someone = example("mixed_logit").tables["data"][model["person"]][0]
    fewer = fitted(api, poorer | {"where": f"{model['person']} != {someone!r}"}, **msl)
    response = api.get("/v1/comparison", params={"job": [worst, fewer]})
    assert "same observations" in refusal(response, 422)["detail"]
