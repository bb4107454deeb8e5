"""The French motor book, beside glum and mgcv."""

import shutil
from collections.abc import Iterator

from benchmarks import books, peers
from benchmarks.bench import Bench, Row, afresh, deviance, faster, require_equal, steps
from benchmarks.measuring import measure, medians
from benchmarks.product import settle
from rating_system import Rating


def compare(bench: Bench) -> Iterator[Row]:
    if not books.SHARED.is_dir():
        yield "freMTPL2", "skipped: ../shared is absent", "", ""
        return
    path = books.french(bench.folder / "french.csv")
    measure(peers.copy, "peer.french", books.FRENCH_TYPES, None, path)
    for name in ("french", "french_smooth"):
        Rating().apply(books.ROOT / f"examples/{name}.toml")
        Rating().load(name, path)
    settle()
    ours, theirs = medians(
        lambda _: afresh("french", "refit"),
        lambda _: measure(peers.glum_script, books.FRENCH_QUERY, books.FRENCH_BANDS, True),
    )
    require_equal("deviance", deviance("french"), theirs.result)
    work = f"refit `french.toml` ({steps(ours)})"
    yield faster(work, ours, "ADBC and glum, with errors", theirs, 1)

    if not shutil.which("Rscript"):
        yield "refit `french_smooth.toml`", "skipped: R is absent", "", ""
        return
    ours, theirs = medians(
        lambda _: afresh("french_smooth", "refit"), lambda _: measure(peers.mgcv_script, path)
    )
    # The two use different spline bases.
    require_equal("deviance", deviance("french_smooth"), theirs.result, 5e-3)
    yield faster("refit `french_smooth.toml`", ours, "`bam(discrete = TRUE)`", theirs, 1)
