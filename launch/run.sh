#!/usr/bin/env bash
# Set up if need be, then solve under mpirun: run.sh [-n RANKS] [mpine's arguments]
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
venv=${MPINE_VENV:-$here/../.venv}
ranks=2
if [[ ${1:-} == -n ]]; then
    ranks=${2:?-n needs a number of ranks}
    shift 2
fi
"$here/setup.sh" mpich,plot
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
exec "$venv/bin/mpirun" -n "$ranks" "$venv/bin/python" -m mpine "$@"
