"""Speed as a ratio to a peer in the same run. Run `make bench`, or `python -m benchmarks NAME ...`."""

import os

# One thread for us and for every peer, as in a worker. This must precede the import of NumPy.
os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
