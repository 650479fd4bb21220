"""klinfer's files as Datasets in memory."""

from klinfer.storage import open_dataset


def read_dataset(path, kind):
    with open_dataset(path, kind) as dataset:
        return dataset.load()
