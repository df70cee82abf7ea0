"""Shared tanks on the bus."""

import json

from tests.support.broker import eventually
from tests.support.daemon import PLANT, PREFIX, DaemonProcess

OIL = {"capacity": 50, "materials": ["Oil"]}
TANKED = PLANT | {
    "materials": PLANT["materials"] | {"Oil": {}},
    "tanks": {"T 1/2": OIL | {"initial": {"Oil": 20}}, "Spare": OIL},
}


def test_each_shared_tank_has_a_retained_topic_for_as_long_as_it_exists(tmp_path, broker, cli):
    # A site may have had its gauges under tank/ before the daemon published there.
    gauge = {"topic": f"{PREFIX}/tank/gauge", "format": "bare", "tags": [{"material": "Base", "settle": 0}]}
    with DaemonProcess(tmp_path, broker, TANKED, gateways={"sources": [gauge]}) as daemon:
        view = daemon.wait("tank/T 1%2F2")
        assert (view["tank"], view["material"], view["level"], view["capacity"]) == ("T 1/2", "Oil", 20, 50)
        daemon.send("stock_measured", tank="T 1/2", quantity=10)
        daemon.wait("tank/T 1%2F2", lambda tank: tank["level"] == 10)
        daemon.listener.publish(gauge["topic"], "100")
        eventually(lambda: json.loads(cli("status", "--db", daemon.db, "--json").stdout)["stock"]["Base"])
        assert "T 1/2  holding    10/50 Oil" in cli("status", "--db", daemon.db).stdout

        broker.stop()
        broker.start()
        daemon.listen()
        assert daemon.wait("tank/T 1%2F2")["level"] == 10
        assert daemon.wait("tank/Spare")["state"] == "empty"
        assert "10/50 Oil" in cli("watch", "--once", "--config", daemon.config).stdout

        daemon.stop()
        daemon.plant_file.write_text(json.dumps(TANKED | {"tanks": {"T 1/2": TANKED["tanks"]["T 1/2"]}}))
        daemon.start()

        def retained():
            daemon.listen()
            daemon.sync()
            return [bool(daemon.all(f"tank/{name}")) for name in ("T 1%2F2", "Spare")]

        eventually(lambda: retained() == [True, False])
