#!/usr/bin/env bash
# Make the checkout's virtual environment, unless it is up to date: setup.sh EXTRAS
# MPINE_VENV names another folder than .venv, and PYTHON another interpreter than python3.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${MPINE_VENV:-$root/.venv}
python=${PYTHON:-python3}
stamp="$venv/.installed-$1"
wanted="$root $(cksum <"$root/pyproject.toml")"

[[ -f $stamp && $(<"$stamp") == "$wanted" ]] && exit 0
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "mpine needs Python 3.11 or later; set PYTHON to such an interpreter" >&2
    exit 2
fi
echo "installing mpine[$1] in $venv" >&2
[[ -x $venv/bin/pip ]] || "$python" -m venv "$venv" >&2
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "${root}[$1]" >&2
echo "$wanted" >"$stamp"
