"""Chooses a power flow method by name."""

from cases import Case, refusal
from cases.errors import suggestion
from powerflow.matrix import HourlyFlow, MatrixFlow
from powerflow.network import Network
from powerflow.snapshots import Method

METHODS = ("matrix", "hourly", "sweep")


def flow_method(case: Case, network: Network, name: str | None = None) -> Method:
    """Without a name: the compiled sweep on a radial network, the matrix form on a meshed one."""
    name = name or ("sweep" if case.is_radial else "matrix")
    if name not in METHODS:
        raise refusal("method", f"'{name}' is unknown", suggestion(name, METHODS))
    if name != "sweep":
        return MatrixFlow(network) if name == "matrix" else HourlyFlow(network)
    if not case.is_radial:
        raise refusal(case.name, "the sweep needs a radial network", "Use the matrix method.")
    from powerflow.sweep import SweepFlow  # numba is slow to import

    return SweepFlow(network)
