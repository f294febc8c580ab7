#!/usr/bin/env bash
# One solve that outlasts the wall time: sbatch --ntasks=N launch/slurm-solve.sh [mpine's arguments]
# Before the limit it checkpoints and requeues itself, and the next start resumes.
#SBATCH --job-name=mpine
#SBATCH --mincpus=2
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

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
    out=mpine-$SLURM_JOB_ID
    arguments+=(--out "$out")
fi
# The job leaves its name in the folder, with the checksum of any checkpoint that it is to replace.
checkpoint() { cksum 2>/dev/null <"$out/checkpoint.json"; }
marked=$(cat -- "$out/.job" 2>/dev/null)
rerun=$((${SLURM_RESTART_COUNT:-0} > 0))
[[ ${marked%%$'\n'*} == "$SLURM_JOB_ID" && $marked != *"$(checkpoint)" ]] && replaced=1 || replaced=0
if ((rerun && (replaced || !replaces))) && [[ -f $out/checkpoint.json ]]; then
    arguments=(${kept[@]+"${kept[@]}"} "--resume=$out")
elif ((replaces)); then
    mkdir -p -- "$out" && { echo "$SLURM_JOB_ID"; checkpoint; } >"$out/.job"
elif ((rerun)); then
    arguments+=(--overwrite)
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

# Without --ntasks, Slurm gives the tasks only by node, as in 4(x2),1.
ranks=${SLURM_NTASKS:-$(($(sed -E 's/\(x([0-9]+)\)/*\1/g; s/,/+/g' <<<"${SLURM_TASKS_PER_NODE:-1}")))}
if [[ -z ${SLURM_NTASKS:-} ]] && ((ranks > 1)); then # --exclusive gives one for every CPU
    ranks=$(MPINE_USE_MPI=0 "$python" -m mpine "${arguments[@]}" --usable-ranks "$ranks") || exit
fi

# The wall time and the requeues bound the run. A --time-limit among the arguments overrides this.
asked=0 cancelled=0
"${launcher[@]}" -n "$ranks" "$python" -m mpine --time-limit=1e9 "${arguments[@]}" &
job=$!
# SIGUSR1 is the signal that launchers pass on and leave time for. The file is for any that does not.
ask_to_stop() {
    asked=1
    touch -- "$out/.stop" 2>/dev/null
    kill -USR1 "$job"
}
trap ask_to_stop USR1
trap 'cancelled=1; ask_to_stop' TERM
while :; do
    wait "$job"
    status=$?
    kill -0 "$job" 2>/dev/null || break # else a signal cut the wait short
done
for ((seconds = 0; asked && seconds < 100; seconds++)); do
    [[ -e $out/.owner ]] || break # else the ranks outlived their launcher, and are still saving
    sleep 1
done

# A warning that comes while the ranks are still starting kills them, with a status above 4.
if ((!cancelled && (status == 4 || (asked && status > 4)))); then
    if ((${SLURM_RESTART_COUNT:-0} < ${MPINE_MAX_REQUEUES:-50})); then
        # The SLURM_JOB_ID of an array's last task also names the whole array.
        id=$SLURM_JOB_ID
        [[ -z ${SLURM_ARRAY_TASK_ID:-} ]] || id=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
        echo "requeueing job $id"
        scontrol requeue "$id"
    fi
fi
exit "$status"
