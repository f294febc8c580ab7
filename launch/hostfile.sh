#!/usr/bin/env bash
# One solve on the hosts of a file: hostfile.sh HOSTFILE RANKS [mpine's arguments]
# Every host needs the interpreter, and any --out folder, under the same path.
set -euo pipefail
if (($# < 2)) || [[ ! -f $1 ]]; then
    echo "usage: $0 HOSTFILE RANKS [mpine's arguments]" >&2
    exit 2
fi
venv=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)/.venv
python=${MPINE_PYTHON:-$(PATH="$venv/bin:$PATH" command -v python3)}
# A wheel puts its mpirun beside the interpreter; otherwise the site's is on PATH.
launcher=("$(PATH="$(dirname "$python"):$PATH" command -v mpirun || echo mpirun)")
[[ -z ${MPINE_LAUNCHER:-} ]] || read -ra launcher <<<"$MPINE_LAUNCHER"
# Intel's mpirun is a script that a signal kills. The program behind it passes signals on.
found=$(command -v "${launcher[0]}" || true)
[[ ${found##*/} == mpirun && -x ${found%/*}/mpiexec.hydra && $(head -c2 "$found") == '#!' ]] &&
    launcher[0]=${found%/*}/mpiexec.hydra

# env, because launchers differ in which variables they carry to other hosts.
exec "${launcher[@]}" -hostfile "$1" -n "$2" \
    env OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 "$python" -m mpine "${@:3}"
