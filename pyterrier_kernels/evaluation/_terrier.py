"""Starting Terrier, with no request to the network when its jars are already here."""

import contextlib
import importlib.util
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import pyterrier as pt

from pyterrier_kernels._utils.checks import require
from pyterrier_kernels.errors import KernelsError

_VERSION = os.environ.get('TERRIER_VERSION') or '5.11'
_HELPER_VERSION = os.environ.get('TERRIER_HELPER_VERSION') or '0.0.8'


def _has_jar(artifact: str, version: str, suffix: str = '') -> bool:
    name = f'{artifact}-{version}{suffix}.jar'
    maven = Path.home() / '.m2' / 'repository' / 'org' / 'terrier' / artifact / version
    downloads = Path(os.environ.get('PYTERRIER_HOME') or Path.home() / '.pyterrier')  # asking PyTerrier creates it
    return (maven / name).is_file() or (downloads / name).is_file()


def has_java() -> bool:
    """Whether Java and its Python bridge are installed."""
    has_bridge = importlib.util.find_spec('jnius') is not None
    has_runtime = bool(os.environ.get('JAVA_HOME') or shutil.which('java'))
    return has_bridge and has_runtime


def is_ready() -> bool:
    """Whether Terrier can start without downloading anything."""
    if pt.java.started():
        return True
    return (
        has_java()
        and _has_jar('terrier-assemblies', _VERSION, '-jar-with-dependencies')
        and _has_jar('terrier-python-helper', _HELPER_VERSION)
    )


def start() -> None:
    """Start Java, unless it is running. PyTerrier downloads Terrier if it must."""
    if pt.java.started():
        return
    require('jnius_config', extra='java', purpose='Terrier')
    # Left unset, PyTerrier asks the network for the latest versions every time.
    pt.terrier.set_version(_VERSION)
    pt.terrier.set_helper_version(_HELPER_VERSION)
    pt.java.set_log_level('ERROR')
    try:
        pt.java.init()
    except Exception as error:  # the bridge and the downloader raise many kinds
        cause = ' '.join(str(error).split())[:200]
        raise KernelsError(
            f'Terrier could not start ({cause}). It needs Java 11 or later, and its jars from the network or '
            "from Maven's local repository. Or use the builtin engine."
        ) from error


@contextlib.contextmanager
def room_for_terms(characters: int) -> Iterator[None]:
    """Let an index that is built meanwhile hold terms so long. Terrier spoils its lexicon with one over the limit."""
    old_limit = pt.terrier.J.ApplicationSetup.getProperty('max.term.length', '20')
    limit = max(2 * characters, int(old_limit))  # a character may take two of Java's
    pt.terrier.set_property('max.term.length', str(limit))
    try:
        yield
    finally:
        pt.terrier.set_property('max.term.length', old_limit)
