#!/usr/bin/env bash
# One solve that outlasts the wall time: sbatch --ntasks=N launch/slurm-solve.sh [mpine's arguments]
# Before the limit it checkpoints and requeues itself, and the next start resumes.
#SBATCH --job-name=mpine
#SBATCH --ntasks=2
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

arguments=("$@") kept=() out='' previous=''
for word in "$@"; do
    [[ $previous == --out || $previous == --resume ]] && out=$word
    [[ $word == --out=* || $word == --resume=* ]] && out=${word#*=}
    [[ $word == --overwrite ]] || kept+=("$word")
    previous=$word
done
if [[ -z $out ]]; then
    out=mpine-$SLURM_JOB_ID
    arguments+=(--out "$out")
fi
if ((${SLURM_RESTART_COUNT:-0} > 0)); then
    if [[ -f $out/checkpoint.json ]]; then
        arguments=(${kept[@]+"${kept[@]}"} "--resume=$out")
    else
        arguments+=(--overwrite)
    fi
fi

warned=0 cancelled=0
"${launcher[@]}" -n "$SLURM_NTASKS" "$python" -m mpine "${arguments[@]}" &
job=$!
# SIGUSR1 is the one signal that every launcher passes on and leaves time for.
trap 'warned=1; kill -USR1 "$job"' USR1
trap 'cancelled=1; kill -USR1 "$job"' TERM
while :; do
    wait "$job"
    status=$?
    kill -0 "$job" 2>/dev/null || break # else a signal cut the wait short
done

# A warning that comes while the ranks are still starting kills them, with a status above 4.
if ((!cancelled && (status == 4 || (warned && status > 4)))); then
    if ((${SLURM_RESTART_COUNT:-0} < ${MPINE_MAX_REQUEUES:-50})); then
        echo "requeueing job $SLURM_JOB_ID"
        scontrol requeue "$SLURM_JOB_ID"
    fi
fi
exit "$status"
