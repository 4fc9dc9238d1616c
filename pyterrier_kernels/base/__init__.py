"""What every expander, reranker and signal is built on, ours and yours alike."""

from typing import TYPE_CHECKING

from pyterrier_kernels._utils.lazy import lazy_attributes

if TYPE_CHECKING:
    from pyterrier_kernels.base._dialects.dialect import QueryDialect as QueryDialect

# Names are imported when first used, since the built-in retriever needs some of these modules, and others need it.
_HOMES = {
    'QueryDialect': '_dialects.dialect',
}

__all__ = [*_HOMES]
__getattr__, __dir__ = lazy_attributes(__name__, _HOMES)
