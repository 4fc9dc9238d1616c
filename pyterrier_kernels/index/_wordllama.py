"""The subword vectors that come in the ``wordllama`` wheel. Its two files are read, and its code is never run."""

import functools
import importlib.metadata
import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyterrier_kernels._utils.checks import install_command, require
from pyterrier_kernels.errors import MissingExtraError

_WEIGHTS, _TOKENIZER = 'weights/l2_supercat_256.safetensors', 'tokenizers/l2_supercat_tokenizer_config.json'
# The vectors were trained so that their first half serves nearly as well as the whole, in half the time.
_DIMENSIONS = 128
_PURPOSE = "vectors='wordllama'"


def is_installed() -> bool:
    """Whether the extra is there."""
    return importlib.util.find_spec('wordllama') is not None


def folder() -> Path:
    """Where the wheel's files are."""
    spec = importlib.util.find_spec('wordllama')
    home = None if spec is None or spec.origin is None else Path(spec.origin).parent
    if home is None or not all((home / name).is_file() for name in (_WEIGHTS, _TOKENIZER)):
        raise MissingExtraError(f'{_PURPOSE} needs the files of the vectors extra. Run: {install_command("vectors")}')
    return home


def version() -> str:
    """The version of the wheel, which fixes the vectors."""
    return f'{importlib.metadata.version("wordllama")} at {_DIMENSIONS}'


@functools.cache
def _model() -> tuple[Any, np.ndarray]:
    home = folder()
    tokenizer = require('tokenizers', extra='vectors', purpose=_PURPOSE).Tokenizer.from_file(str(home / _TOKENIZER))
    weights = require('safetensors.numpy', extra='vectors', purpose=_PURPOSE).load_file(home / _WEIGHTS)
    # From version 1.0, a tokenizer must be compiled before it encodes.
    if hasattr(tokenizer, 'compile'):
        tokenizer = tokenizer.compile()
    return tokenizer, weights['embedding.weight'][:, :_DIMENSIONS]


def embed(words: Sequence[str]) -> np.ndarray:
    """For each word, the sum of its subwords' vectors."""
    tokenizer, weights = _model()
    vectors = np.zeros((len(words), weights.shape[1]), np.float32)
    for vector, word in zip(vectors, words, strict=True):  # a batch would start threads, which do not survive a fork
        pieces = tokenizer.encode(word.encode('utf-8', 'replace').decode(), add_special_tokens=False).ids
        weights[pieces].sum(axis=0, dtype=np.float32, out=vector)
    return vectors
