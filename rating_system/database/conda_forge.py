"""A program that installs conda-forge's PostgreSQL. Its arguments are a version and a folder."""

import asyncio
import shutil
import sys
from pathlib import Path

import rattler


async def install(version: str, prefix: Path) -> None:
    downloads = prefix / "downloads"
    packages = await rattler.solve(
        ["conda-forge"],
        [f"postgresql=={version}"],
        rattler.Gateway(cache_dir=downloads, show_progress=True),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(packages, prefix, downloads, execute_link_scripts=False)
    shutil.rmtree(downloads)


if __name__ == "__main__":
    try:
        asyncio.run(install(sys.argv[1], Path(sys.argv[2])))
    except Exception as error:  # The library's errors have no common base.
        print(" ".join(str(error).split()))
        sys.exit(1)
