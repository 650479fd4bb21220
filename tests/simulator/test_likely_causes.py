"""A solve that fails for want of a file says where that file is."""

import pytest

from klinfer.simulator.program import Program
from klinfer.simulator.store import Store

POINT = {"x": 1.0}


@pytest.mark.parametrize(
    ("body", "outputs", "said"),
    [
        ("cat mesh.inp", "out.json", "mesh.inp is not in the solve's folder"),
        ("echo \"No module named 'helper'\"; exit 1", "out.json", "helper.py is not in the"),
        ("cat system/controlDict", "out.json", "has case/system/controlDict, and no system/"),
        ("mkdir -p probes/0; touch probes/0/p", "case/probes/0/p", "Did you mean 'probes/0/p'"),
        ("mkdir probes; touch probes/drag.dat", "probes/darg.dat", "mean 'probes/drag.dat'"),
        ("echo reading mesh.inp; exit 1", "out.json", None),
        ("cat old-mesh.inp mesh.inp.gz", "out.json", None),
        ("cat case/system/controlDict.orig", "out.json", None),
    ],
)
def test_a_missing_file_is_traced(script, base, body, outputs, said):
    (base / "case/system").mkdir(parents=True)
    for name in ("mesh.inp", "helper.py", "case/system/controlDict"):
        (base / name).touch()
    record = script(body, files=["solver.sh", "case"], outputs=outputs).solve(POINT)
    if said:
        assert said in record.cause
    else:
        assert record.cause == "sh ended with exit status 1"


def test_an_old_result_beside_the_problem_is_not_taken_for_an_input(script, base):
    (base / "out.json").write_text('{"y": 1}')
    assert script("cat out.json; true").solve(POINT).cause == "sh wrote no out.json"


def test_a_script_that_goes_to_its_own_folder_must_be_copied(base):
    (base / "Allrun").write_text('#!/bin/sh\ncd "${0%/*}" || exit\necho 1 > y.txt\n')
    (base / "Allrun").chmod(0o755)

    def solved(files):
        model = Program(command="./Allrun", files=files, outputs="y.txt", base=base)
        return Store(model).solve(POINT)

    assert "Allrun changes to its own folder" in solved([]).cause
    assert solved(["Allrun"]).outputs == {"y": 1}
