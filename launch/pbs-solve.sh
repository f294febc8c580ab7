#!/usr/bin/env bash
# One solve under PBS, with a rank for each line of the node file.
#   Torque:   qsub -l nodes=1:ppn=N -F "GAME OPTIONS" launch/pbs-solve.sh
#   PBS Pro:  qsub -l select=1:ncpus=N:mpiprocs=N -N mpine -l walltime=01:00:00 -j oe -V -- "$PWD/launch/pbs-solve.sh" GAME OPTIONS
# In that form PBS Pro does not read the lines below, which is why it repeats them.
#PBS -N mpine
#PBS -l walltime=01:00:00
#PBS -j oe
#PBS -V
set -uo pipefail
cd "${PBS_O_WORKDIR:-.}" || exit 2

# A scheduler runs a copy of this file, so it cannot share these lines with its neighbours.
python=${MPINE_PYTHON:-$(PATH="$PWD/.venv/bin:$PATH" command -v python3)}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# A wheel puts its mpirun beside the interpreter; otherwise the site's is on PATH.
launcher=("$(PATH="$(dirname "$python"):$PATH" command -v mpirun || echo mpirun)")
[[ -z ${MPINE_LAUNCHER:-} ]] || read -ra launcher <<<"$MPINE_LAUNCHER"
# Intel's mpirun is a script that a signal kills. The program behind it passes signals on.
found=$(command -v "${launcher[0]}")
[[ ${found##*/} == mpirun && -x ${found%/*}/mpiexec.hydra && $(head -c2 "$found") == '#!' ]] &&
    launcher[0]=${found%/*}/mpiexec.hydra

[[ ${1:-} == solve ]] && shift
arguments=("$@") kept=() out='' previous='' replaces=0
for word in "$@"; do
    [[ $previous == --out || $previous == --resume ]] && out=$word
    [[ $word == --out=* || $word == --resume=* ]] && out=${word#*=}
    if [[ $word == --overwrite ]]; then replaces=1; else kept+=("$word"); fi
    previous=$word
done
if [[ -z $out ]]; then
    out=mpine-${PBS_JOBID%%.*}
    arguments+=(--out "$out")
fi
# The job leaves its name in the folder, with the checksum of any checkpoint that it is to replace.
checkpoint() { cksum 2>/dev/null <"$out/checkpoint.json"; }
marked=$(cat -- "$out/.job" 2>/dev/null)
rerun=0
[[ ${marked%%$'\n'*} == "$PBS_JOBID" ]] && rerun=1
if [[ -f $out/checkpoint.json ]] && { ((!replaces)) || [[ $rerun == 1 && $marked != *"$(checkpoint)" ]]; }; then
    arguments=(${kept[@]+"${kept[@]}"} "--resume=$out")
elif ((rerun)); then
    arguments+=(--overwrite)
elif [[ ! -e $out/history.csv ]] || ((replaces)); then
    mkdir -p -- "$out" && { echo "$PBS_JOBID"; checkpoint; } >"$out/.job"
fi
# The folder of a run that died on another node is free once its .owner has been still for a minute.
owner=$(cat -- "$out/.owner" 2>/dev/null)
if [[ -n $owner && ${owner% *} != "$(uname -n)" ]]; then
    for ((seconds = 0; seconds < 75; seconds++)); do
        touched=$(stat -c %Y -- "$out/.owner" 2>/dev/null) || break
        (($(date +%s) - touched > 61)) && break
        sleep 1
    done
fi

# The wall time bounds the run. A --time-limit among the arguments overrides this.
asked=0
"${launcher[@]}" -n "$(grep -c . "$PBS_NODEFILE")" "$python" -m mpine --time-limit=1e9 "${arguments[@]}" &
job=$!
# SIGUSR1 is the signal that launchers pass on and leave time for. The file is for any that does not.
ask_to_stop() {
    asked=1
    touch -- "$out/.stop" 2>/dev/null
    kill -USR1 "$job"
}
trap ask_to_stop TERM USR1
while :; do
    wait "$job"
    status=$?
    kill -0 "$job" 2>/dev/null || break # else a signal cut the wait short
done
for ((seconds = 0; asked && seconds < 100; seconds++)); do
    [[ -e $out/.owner ]] || break # else the ranks outlived their launcher, and are still saving
    sleep 1
done
exit "$status"
