"""The quoting service, in process and as a server on loopback."""

import json
import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from hashlib import sha256
from http.client import HTTPConnection
from threading import Event

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from pricing_pipeline import InputError, load_tariff
from pricing_pipeline.cli import app
from pricing_pipeline.service import requests
from pricing_pipeline.service.following import Follower
from pricing_pipeline.service.quotes import quoting_app
from pricing_pipeline.warehouse.publishing import restore
from pricing_pipeline_tests.quoting import sample, strategies
from pricing_pipeline_tests.quoting.sample import ORDINARY, PRICES
from pricing_pipeline_tests.support import background, publish_directly, quick_book, wait_for

SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())


def client_of(path, say=print):
    follower = Follower(path, say)
    return follower, TestClient(quoting_app(follower))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return sample.write(tmp_path_factory.mktemp("tariff"))


@pytest.fixture(scope="module")
def client(path):
    with client_of(path)[1] as opened:
        yield opened


def assert_as_in_batch(answer, tariff, risks, **options):
    expected = tariff.quote(pd.DataFrame(risks, dtype=object), **options)
    served = pd.DataFrame(answer.json()["quotes"])
    assert list(served) == list(expected)
    results = [*PRICES, "cover", "fallback"]
    pd.testing.assert_frame_equal(served[results], expected[results], rtol=1e-9, atol=0)


@settings(max_examples=10)
@given(tariff=strategies.tariffs(), risks=strategies.risks())
def test_the_service_prices_random_tariffs_and_risks_as_the_batch_pricer_does(
    tmp_path_factory, tariff, risks
):
    (path := tmp_path_factory.mktemp("random") / "tariff.json").write_text(tariff.model_dump_json())
    assert_as_in_batch(client_of(path)[1].post("/quote", json=risks), tariff, risks)


def test_one_risk_gets_a_quote_per_cover_with_the_options_of_the_command(client, path):
    answer = client.post("/quote", json=ORDINARY)
    assert answer.json()["tariff"] == sha256(path.read_bytes()).hexdigest()
    assert_as_in_batch(answer, load_tariff(path), [ORDINARY])
    answer = client.post("/quote?quick=true&explain=true&cover=liability", json=ORDINARY)
    assert_as_in_batch(answer, load_tariff(path), [ORDINARY], quick=True, explain=True, covers=["liability"])
    assert client.post("/quote", content=" [ ] ").json()["quotes"] == []


@pytest.mark.parametrize(
    "age", ['"forty"', "[40]", '{"years": 40}', "NaN", "1e999", "9" * 400, '40, "DrivAge": 41']
)
def test_a_bad_value_is_named_with_its_risk(client, age):
    good = json.dumps(ORDINARY)
    answer = client.post("/quote", content=f"[{good}, {good.replace('40', age)}]")
    assert (answer.status_code, answer.json()["field"], answer.json()["risk"]) == (422, "DrivAge", 1)


@pytest.mark.parametrize(
    ("query", "body", "status", "field"),
    [
        ("", json.dumps({k: v for k, v in ORDINARY.items() if k != "value"}), 422, "value"),
        ("?cover=theft", json.dumps(ORDINARY), 422, "cover"),
        ("?covers=liability", json.dumps(ORDINARY), 422, "covers"),
        ("?quick=maybe", json.dumps(ORDINARY), 422, "quick"),
        *(("", body, 422, None) for body in ("3", "null", "[[]]")),
        *(
            ("", body, 400, None)
            for body in ("", "{", "[", "[,]", "[{},]", "[{} {}]", "[{}]]", "[" * 9999, b"\xff")
        ),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_request_is_refused(client, query, body, status, field):
    answer = client.post(f"/quote{query}", content=body)
    assert (answer.status_code, answer.json()["field"]) == (status, field)


@settings(max_examples=150)
@given(
    changes=st.dictionaries(
        st.sampled_from([*sample.OTHER_INPUTS, *ORDINARY, "cover", "x"]), SCALARS, max_size=3
    )
)
def test_no_value_breaks_the_service(client, changes):
    answer = client.post("/quote", content=json.dumps(ORDINARY | changes))
    assert answer.status_code == 200 or (answer.status_code == 422 and answer.json()["field"])


def test_a_long_list_is_refused_before_its_end_is_parsed(client):
    full = ",".join([json.dumps(ORDINARY)] * requests.MOST_RISKS)
    assert len(client.post("/quote", content=f"[{full}]").json()["quotes"]) == 2 * requests.MOST_RISKS
    assert client.post("/quote", content=f"[{full}, this is never read").status_code == 413
    in_chunks = (b" " * 1000 for _ in range(requests.MOST_BYTES // 1000 + 1))
    assert client.post("/quote", content=in_chunks).status_code == 413


def test_the_description_is_made_from_the_tariffs_own_factors(client):
    risk = client.get("/openapi.json").json()["components"]["schemas"]["Risk"]
    assert set(risk["required"]) == {"DrivAge", sample.REGION, "value"}
    assert [need["anyOf"] for need in risk["allOf"]] == [
        [{"required": ["order"]}, {"required": ["code"]}],
        [{"required": ["postcode"]}, {"required": ["lat", "lon"]}],
    ]
    assert risk["properties"]["order"]["anyOf"][0]["enum"] == ["light", "heavy"]
    assert client.post("/quote", json=risk["examples"][0]).status_code == 200


def test_a_bad_or_absent_file_leaves_the_old_tariff_in_service(tmp_path):
    path, said = sample.write(tmp_path), []
    follower, client = client_of(path, said.append)
    before = client.post("/quote", json=ORDINARY).json()
    for spoil in (
        lambda: path.write_text('{"format_v'),
        lambda: sample.write(tmp_path, covers={}),
        path.unlink,
    ):
        spoil()
        follower.refresh()
        follower.refresh()
        assert client.post("/quote", json=ORDINARY).json() == before
        assert said.pop().startswith(client.get("/health").json()["refused"]) and not said
    sample.write(tmp_path, commercial=None)
    follower.refresh()
    now = sha256(path.read_bytes()).hexdigest()
    assert client.get("/health").json() == {"status": "ok", "tariff": now, "refused": None}
    assert client.get("/openapi.json").json()["info"]["version"] == now


def test_without_the_extra_the_command_says_what_to_install(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    with pytest.raises(InputError, match=r"pip install .*\[service\]"):
        CliRunner().invoke(app, ["serve", str(path)], catch_exceptions=False)


def test_twenty_swaps_under_load_lose_no_request_and_mix_no_tariffs(tmp_path):
    out, log, risks = tmp_path / "out", tmp_path / "log", [{"age": 20, "region": "north"}] * 3
    releases = [
        publish_directly(quick_book(tmp_path, 600, commercial={"tax": tax}), out) for tax in (0.1, 0.3)
    ]
    hashes = [release.manifest.files["tariff.json"] for release in releases]
    prices = [load_tariff(release.tariff).quote_one(risks[0]) * 3 for release in releases]
    assert prices[0] != prices[1]
    stop, latest = Event(), [None]

    def ask_until_stopped():
        answered = set()
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            while not stop.wait(0.005):
                connection.request("POST", "/quote", json.dumps(risks))
                answer = json.load(connection.getresponse())
                assert answer["quotes"] == prices[hashes.index(answer["tariff"])]
                answered.add(answer["tariff"])
                latest[0] = answer["tariff"]
        return answered

    with background("pricing_pipeline", "serve", out / "tariff.json", "--port", 0, log=log, env=os.environ):
        port = int(wait_for(lambda: re.search(r"http://127.0.0.1:(\d+)", log.read_text()), "the service")[1])
        with ThreadPoolExecutor(4) as pool:
            callers = [pool.submit(ask_until_stopped) for _ in range(4)]
            try:
                for swap in range(20):
                    restore(out, releases[swap % 2])
                    wait_for(lambda swap=swap: latest[0] == hashes[swap % 2], "the other tariff", 60)
            finally:
                stop.set()
                assert [caller.result() for caller in callers] == [set(hashes)] * 4
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("POST", "/quote", headers={"Content-Length": str(requests.MOST_BYTES + 1)})
            assert connection.getresponse().status == 413, "refused before a byte of the body is sent"
    assert log.read_text().count("Now serving") == 20
