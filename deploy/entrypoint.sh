#!/bin/sh
# Numba reads a cache only where it could also write. Without a writable /tmp, or on another kind
# of processor, the kernels are compiled at the start instead.
mkdir -p "$NUMBA_CACHE_DIR" 2>/dev/null && cp -R /opt/kernels/. "$NUMBA_CACHE_DIR"
exec sievecast "$@"
