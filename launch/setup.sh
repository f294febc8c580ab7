#!/usr/bin/env bash
# Make the checkout's virtual environment, unless it is up to date: setup.sh EXTRAS
# MPINE_VENV names another folder than .venv, and PYTHON another interpreter than python3.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${MPINE_VENV:-$root/.venv}
python=${PYTHON:-python3}
IFS=, read -ra extras <<<"$1"
kernels=$root/mpine/kernels
wanted="$root $(cat "$root/pyproject.toml" "$kernels"/*.{h,pxi,pyx} | cksum)"

# An install without the compiled kernels is up to date only for as long as nothing can build them.
is_compiled() { compgen -G "$kernels/_compiled.*.so" >/dev/null; }
could_compile_now() {
    is_compiled && return 1
    local headers
    headers=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    ${CC:-cc} -I"$headers" -fsyntax-only -x c - <<<'#include <Python.h>' 2>/dev/null
}
missing=0
for extra in "${extras[@]}"; do
    [[ $(cat "$venv/.installed-$extra" 2>/dev/null) == "$wanted" ]] || missing=1
done
((missing)) || could_compile_now || exit 0
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "mpine needs Python 3.11 or later; set PYTHON to such an interpreter" >&2
    exit 2
fi
echo "installing mpine[$1] in $venv" >&2
[[ -x $venv/bin/pip ]] || "$python" -m venv "$venv" >&2
install=("$venv/bin/python" -m pip install --quiet --disable-pip-version-check)
if is_compiled && grep -qsxF "$wanted" "$venv"/.installed-*; then # only an extra is missing
    "$venv/bin/python" - "$root/pyproject.toml" "${extras[@]}" >"$venv/extras.txt" <<'END'
import sys, tomllib
extras = tomllib.load(open(sys.argv[1], "rb"))["project"]["optional-dependencies"]
print(*(each for name in sys.argv[2:] for each in extras[name]), sep="\n")
END
    "${install[@]}" --requirement "$venv/extras.txt" >&2
else
    # If this build fails, none of older sources may pass for it.
    rm -f "$kernels/_compiled$("$venv/bin/python" -c 'import sysconfig as s; print(s.get_config_var("EXT_SUFFIX"))')"
    "${install[@]}" --editable "${root}[$1]" >&2
    "$venv/bin/python" -m compileall -q "$root/mpine" >&2 || true # else each rank would, at once
fi
# pymetis has no wheel for some machines, and mpine can do without it.
metis=$(sed -n 's/^metis = \["\(.*\)"\].*/\1/p' "$root/pyproject.toml")
"${install[@]}" "$metis" >/dev/null 2>&1 ||
    echo "pymetis could not be installed, so ranks will host consecutive players" >&2
for extra in "${extras[@]}"; do
    echo "$wanted" >"$venv/.installed-$extra"
done
