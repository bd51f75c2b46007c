"""A spatial price equilibrium: what wheat costs in each port, and who ships it where.

Supply rises with an exporter's price, and demand falls with an importer's. A route is used only if the price
at its end covers the price at its start plus freight and tariff, and competition leaves it no more than that.
The tariff is a share of the price, so the equilibrium is no optimum of a program. The data are made up.
"""

import numpy as np

import pyqvi

EXPORTERS = ["Rosario", "Odesa", "Vancouver"]
IMPORTERS = ["Alexandria", "Jakarta", "Lagos", "Yokohama"]
REFERENCE_PRICE = 250.0  # dollars a tonne
SUPPLY = np.array([14.0, 18.0, 20.0])  # million tonnes, at the reference price
SUPPLY_ELASTICITY = np.array([0.6, 0.4, 0.5])
DEMAND = np.array([17.0, 15.0, 9.0, 11.0])
DEMAND_ELASTICITY = np.array([-0.3, -0.5, -0.7, -0.2])
FREIGHT = np.array([[38.0, 47.0, 27.0, 58.0], [14.0, 41.0, 33.0, 55.0], [52.0, 34.0, 51.0, 24.0]])

ROUTES = [f"{exporter} -> {importer}" for exporter in EXPORTERS for importer in IMPORTERS]
NAMES = [f"price in {port}" for port in EXPORTERS + IMPORTERS] + ROUTES


def conditions(x, tariff):
    """Each condition is at least zero, and is zero wherever its own unknown is positive."""
    export_price, import_price, shipped = np.split(x, [len(EXPORTERS), len(EXPORTERS) + len(IMPORTERS)])
    shipped = shipped.reshape(FREIGHT.shape)
    unsold = SUPPLY * (export_price / REFERENCE_PRICE) ** SUPPLY_ELASTICITY - shipped.sum(axis=1)
    surplus = shipped.sum(axis=0) - DEMAND * (import_price / REFERENCE_PRICE) ** DEMAND_ELASTICITY
    loss = (export_price[:, None] + FREIGHT) * (1 + tariff) - import_price
    return np.concatenate([unsold, surplus, loss.ravel()])


def equilibrium(tariff, start):
    result = pyqvi.solve(pyqvi.NCP(conditions, args=(tariff,), names=NAMES), start)
    if not result.success:
        raise SystemExit(result.message)
    assert np.allclose(np.minimum(result.x, conditions(result.x, tariff)), 0, atol=1e-7)
    print(f"Solved in {result.nit} iterations, to a residual of {result.residual:.0e}.")
    return result.x


free_trade = equilibrium(np.zeros(FREIGHT.shape), start=np.ones(len(NAMES)))

tariff = np.zeros(FREIGHT.shape)
tariff[EXPORTERS.index("Odesa"), IMPORTERS.index("Alexandria")] = 0.25
taxed = equilibrium(tariff, start=free_trade)

print("\nPrices in dollars a tonne and shipments in million tonnes, before and after")
print("Alexandria puts a tariff of 25% on wheat from Odesa:\n")
print(f"{'':26}{'before':>8}{'after':>8}")
for name, before, after in zip(NAMES, free_trade, taxed, strict=True):
    if max(before, after) > 1e-6:
        print(f"{name:26}{before:8.1f}{after:8.1f}")
