"""The files in deploy/, systemd's protocol, and a broker that asks who we are."""

import json
import re
import socket
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from batchpilot.model.base import InputError
from batchpilot.service.bus.broker_settings import BrokerSettings
from batchpilot.service.bus.client import subscribed
from batchpilot.service.settings import load_site
from tests.service.test_tanks import TANKED
from tests.support.broker import PATIENCE, Listener, Mosquitto, eventually, program
from tests.support.daemon import PLANT, DaemonProcess

DEPLOY = Path(__file__).parents[2] / "deploy"


def run(*command, folder=None):
    return subprocess.run(
        [program(command[0]), *command[1:]], cwd=folder, capture_output=True, text=True, check=True
    )


def test_the_unit_is_valid_and_hardened(tmp_path):
    unit = tmp_path / "batchpilot@dairy.service"
    text = (DEPLOY / "batchpilot@.service").read_text()
    unit.write_text(text.replace("/opt/batchpilot/bin/batchpilot", sys.executable))
    assert "batchpilot" not in run("systemd-analyze", "verify", unit).stderr
    verdict = run("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level .*: (\d+\.\d)", verdict)[1]) < 2


def test_the_sample_config_loads(tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(PLANT))
    site = load_site(DEPLOY / "config.toml", {"plant": tmp_path / "plant.json"})
    assert site.settings.http.address == ("127.0.0.1", 8080)


def test_systemd_hears_of_readiness_life_and_the_stop(tmp_path, broker):
    name = f"batchpilot-test-{uuid.uuid4().hex}"
    env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "300000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(PATIENCE)

        def expect(*messages):
            missing = set(messages)
            eventually(lambda: missing.discard(systemd.recv(4096)) or not missing)

        with DaemonProcess(tmp_path, broker, env=env) as daemon:
            expect(b"READY=1", b"STATUS=Following the plant.")
            for _ in range(3):
                expect(b"WATCHDOG=1")
            daemon.process.terminate()
            expect(b"STOPPING=1")
            assert daemon.process.wait(PATIENCE) == 0


def test_the_sample_acl_keeps_each_role_to_its_own(tmp_path, journal):
    passwords = tmp_path / "batchpilot.passwords"
    passwords.touch(0o600)
    for user in ("batchpilot", "gateway", "display", "planner"):
        run("mosquitto_passwd", "-b", passwords, user, f"{user}-secret")
    (tmp_path / "batchpilot.acl").write_text((DEPLOY / "mosquitto.acl").read_text())
    config = (DEPLOY / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(tmp_path))
    config = re.sub(r"(?m)^listener.*", f"persistence_location {tmp_path}/", config)
    (tmp_path / "password").write_text("batchpilot-secret\n")
    prefix = "batchpilot/works"

    def client(user):
        return Listener(broker, f"{prefix}/#", prepare=lambda c: c.username_pw_set(user, f"{user}-secret"))

    with Mosquitto(tmp_path, config) as broker:
        with (
            pytest.raises(InputError, match="refuses"),
            subscribed(BrokerSettings(url=broker.url), ["x"], print),
        ):
            pass
        daemon = DaemonProcess(
            tmp_path,
            broker,
            TANKED,
            env={"BATCHPILOT_PREFIX": prefix},
            prepare=lambda c: c.username_pw_set("display", "display-secret"),
            broker_={"username": "batchpilot", "password_file": "password"},
            log={"level": "debug"},
        )
        with daemon, client("gateway") as gateway, client("display") as display, client("planner") as planner:
            display.wait(f"{prefix}/schedule", lambda schedule: schedule["operations"])
            for name, sender in {"display": display, "gateway": gateway, "planner": planner}.items():
                sender.wait(f"{prefix}/tank/Spare", lambda tank: tank["state"] == "empty")
                sender.publish(f"{prefix}/schedule", {"forged": name})
                sender.publish(f"{prefix}/telemetry/{name}", {"type": "operation_started", "unit": "Mixer"})
                sender.publish(f"{prefix}/command/{name}", {"type": "pause", "id": name})
            planner.wait(f"{prefix}/reply/planner")
            sources = [entry["source"] for entry in journal(daemon.db) if entry["source"].startswith(prefix)]
            assert sources == [f"{prefix}/telemetry/gateway", f"{prefix}/command/planner"]
            assert not any("forged" in schedule for schedule in display.all(f"{prefix}/schedule"))
            assert "batchpilot-secret" not in daemon.log.read_text()


def test_tls_verifies_both_sides(tmp_path):
    new_key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes")
    for name in ("ca", "stranger", "server", "client"):
        files = ("-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem")
        leaf = ("-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1")
        more = leaf if name in ("server", "client") else ("-addext", "keyUsage=critical,keyCertSign")
        run("openssl", "req", "-x509", *new_key, *files, *more, folder=tmp_path)
    ca, cert, key = (str(tmp_path / name) for name in ("ca.pem", "client.pem", "client.key"))
    config = (
        f"cafile {ca}\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key\n"
        "require_certificate true\nuse_identity_as_username true"
    )
    with Mosquitto(tmp_path, config) as broker:
        good = {"url": f"mqtts://127.0.0.1:{broker.port}", "ca_file": ca, "cert_file": cert, "key_file": key}
        for change, words in [
            ({"ca_file": tmp_path / "stranger.pem"}, "certificate verify failed"),
            ({"url": f"mqtts://localhost:{broker.port}"}, "mismatch"),
            ({"cert_file": None, "key_file": None}, "certificate"),
            ({"key_file": tmp_path / "missing.key"}, "cert_file"),
        ]:
            with (
                pytest.raises(InputError, match=words),
                subscribed(BrokerSettings(**good | change), ["x"], print),
            ):
                pass
        with DaemonProcess(
            tmp_path, broker, prepare=lambda c: c.tls_set(ca, cert, key), broker_=good
        ) as daemon:
            first = daemon.released()["id"]
            daemon.send("operation_started", operation=first)
            daemon.wait_for_status(first, "running")
