"""The earliest time of every step. Planning, prediction and forecasts all come here."""

from batchpilot.network.kernel.sweep import Sweep
from batchpilot.network.rules import Network, Timing


def earliest_times(network: Network) -> Timing:
    """Whoever times one plan again and again keeps its `Sweep`."""
    return Sweep(network).run(network)
