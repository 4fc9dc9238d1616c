"""``python -m pyterrier_kernels`` is the ``pyterrier-kernels`` command."""

import sys

from pyterrier_kernels._cli import main

if __name__ == '__main__':
    sys.exit(main())
