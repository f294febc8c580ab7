#!/usr/bin/env bash
# A scaling sweep as a job array. Each task runs the cells that no other has taken.
#   sbatch --array=0-2 --ntasks=MOST_RANKS launch/slurm-scale.sh GAME --ranks 1,2,4 --out DIR
#   mpine scale --gather --out DIR
#SBATCH --job-name=mpine-scale
#SBATCH --time=01:00:00
#SBATCH --requeue
set -uo pipefail

# A scheduler runs a copy of this file, so it cannot share these lines with its neighbours.
python=${MPINE_PYTHON:-$(PATH="$PWD/.venv/bin:$PATH" command -v python3)}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

exec "$python" -m mpine scale "$@" ${MPINE_LAUNCHER:+"--launcher=$MPINE_LAUNCHER"} --share
