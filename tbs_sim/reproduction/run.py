"""`reproduce`."""

import pandas as pd

from tbs_sim.customers.sampled import check_seed
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import check_free, json_text, table_text, write_with_report
from tbs_sim.reproduction.claims import judge
from tbs_sim.reproduction.experiments import NAMES, Experiments
from tbs_sim.reproduction.page import page_text


def reproduce(
    out: PathLike | None = None, *, quick: bool = False, seed: int = 0, force: bool = False
) -> dict[str, pd.DataFrame]:
    """Rerun the paper's experiments. Return their tables by name, with the verdicts as `claims`.

    Args:
        out: a folder for them as CSV, with `report.html`.
        quick: fewer draws, cells and generations.
        seed: of the searches and the customers.
        force: replace files that exist.
    """
    files = [*(f"{name}.csv" for name in (*NAMES, "claims")), "provenance.json", "report.html"]
    paths = [] if out is None else [as_path(out) / name for name in files]
    check_free(paths, force)
    tables = Experiments(quick, check_seed(seed)).run()
    tables["claims"] = judge(tables)
    if paths:
        command = f"tbs-sim reproduce --out paper --seed {seed}" + " --quick" * quick
        provenance = json_text({"format": 1, "quick": quick, **tables["table_ix"].attrs["provenance"]})
        contents = dict(zip(paths[:-1], [*map(table_text, tables.values()), provenance], strict=True))
        write_with_report(contents, paths[-1], lambda: page_text(tables, quick, command), force)
    return tables
