"""What the standard library raises on a packed file that is damaged."""

import lzma
import zipfile
import zlib

# Besides a wrong checksum: a name that is no text, a method or a version that does not exist, a
# flag that asks for a password, a place outside the file, and a member that is not there.
UNPACKING = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError, RuntimeError,
    OSError, KeyError,
)  # fmt: skip
