import pytest

from support.study import snakemake, write_config


@pytest.fixture(scope="session")
def published(made_once):
    """The folder of the tiny study, named `paper`, after `reference`. Only read it.

    Its work is shared out in another way than that of `finished`. An earlier `reference` has left
    a case there that this study lacks.
    """

    def publish(folder):
        training = {"n_samples": 12, "per_job": 12}
        write_config(folder, name="paper", chunks=2, threads=2, training=training)
        (folder / "results/reference/data").mkdir(parents=True)
        (folder / "results/reference/data/dropped-case.nc").touch()
        return snakemake(folder, "reference", cores=2).stdout

    return made_once("published", publish)
