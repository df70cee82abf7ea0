import json

import pytest

from batchpilot.model.base import InputError
from batchpilot.service.bus.broker_settings import read_secret
from batchpilot.service.settings import load_site
from tests.support.daemon import PLANT


def config_with(folder, text):
    (folder / "plant.json").write_text(json.dumps(PLANT))
    (folder / "config.toml").write_text(f'plant = "plant.json"\n{text}')
    return folder / "config.toml"


def test_flags_win_over_the_environment_and_that_over_the_file(tmp_path, monkeypatch):
    config = config_with(tmp_path, "[policy]\nseed = 1\ntime_limit = 1\nchange_cost = 1")
    monkeypatch.setenv("BATCHPILOT_POLICY__SEED", "2")
    monkeypatch.setenv("BATCHPILOT_POLICY__TIME_LIMIT", "2")
    policy = load_site(config, {"policy.seed": 3, "policy.time_limit": None}).settings.policy
    assert (policy.seed, policy.time_limit, policy.change_cost) == (3, 2, 1)


def test_paths_count_from_the_config_and_bare_times_are_in_the_plants_unit(tmp_path):
    site = load_site(config_with(tmp_path, 'db = "x.db"\n[policy]\nfrozen_window = 2'))
    assert site.db == tmp_path / "x.db"
    assert site.settings.policy.frozen_window == 2 * 3_600_000
    assert site.topics.schedule == "batchpilot/works/schedule"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[policy]\nstratgy = 1", "config.toml: policy.stratgy: .* did you mean 'strategy'"),
        ('[broker]\nurl = "http://x"', "broker.url: write the address as"),
        ('[broker]\nurl = "mqtt://x:99999"', "broker.url: write the address as"),
        ('[broker]\nca_file = "ca.pem"', "does not start with mqtts://"),
        ('[http]\nlisten = "localhost"', "http.listen: write it as HOST:PORT"),
        ('[retention]\nage = "soon"', "retention.age: 'soon' is not a duration"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_site(config_with(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    ['url = "mqtt://me:hunter2@x"', 'password = "hunter2"', 'pasword = "hunter2"', 'password = ["hunter2"]'],
)
def test_no_error_repeats_a_secret(tmp_path, text):
    with pytest.raises(InputError) as caught:
        load_site(config_with(tmp_path, f"[broker]\n{text}"))
    assert "hunter2" not in str(caught.value)


def test_systemds_credentials_are_used_unless_blank(tmp_path, monkeypatch):
    (tmp_path / "broker-password").write_bytes(b"hunter2\r\n")
    (tmp_path / "http-token").write_text("\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    settings = load_site(None, {"broker.username": "me"}).settings
    assert read_secret(settings.broker.password, settings.broker.password_file) == "hunter2"
    assert settings.http.token_file is None
