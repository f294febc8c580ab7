#!/usr/bin/env bash
# A scaling sweep as a job array. The tasks divide the cells among them, however many they are.
#   sbatch --array=0-2 --ntasks=MOST_RANKS launch/slurm-scale.sh GAME --ranks 1,2,4 --out DIR
#   mpine scale --gather --out DIR
#SBATCH --job-name=mpine-scale
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --requeue
set -uo pipefail

# A scheduler runs a copy of this file, so it cannot share these lines with its neighbours.
python=${MPINE_PYTHON:-$(PATH="$PWD/.venv/bin:$PATH" command -v python3)}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

scale=("$python" -m mpine scale "$@" ${MPINE_LAUNCHER:+"--launcher=$MPINE_LAUNCHER"})
cells=$("${scale[@]}" --count) || exit
first=$(((${SLURM_ARRAY_TASK_ID:-0} - ${SLURM_ARRAY_TASK_MIN:-0}) / ${SLURM_ARRAY_TASK_STEP:-1}))
status=0
for ((cell = first; cell < cells; cell += ${SLURM_ARRAY_TASK_COUNT:-1})); do
    "${scale[@]}" --cell "$cell" || status=$?
    ((status == 0 || status == 3)) || break
done
exit "$status"
