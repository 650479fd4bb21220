"""What a store of solves holds."""

from klinfer.simulator.records import load_readings


def stored(store):
    """Return the first record of each point, in an order that depends on the points alone."""
    readings = map(load_readings, sorted(store.folder.glob("*")))
    return [records[0] for records in readings if records]
