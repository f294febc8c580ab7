#!/usr/bin/env bash
# One solve under PBS, with a rank for each line of the node file.
#   Torque:   qsub -l nodes=1:ppn=N -F "GAME OPTIONS" launch/pbs-solve.sh
#   PBS Pro:  qsub -l select=1:ncpus=N:mpiprocs=N -- "$PWD/launch/pbs-solve.sh" GAME OPTIONS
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

# Without a folder of the user's, the job has its own, and a rerun of the job resumes there.
out=mpine-${PBS_JOBID%%.*}
place=(--out "$out" --overwrite)
[[ -f $out/checkpoint.json ]] && place=(--resume "$out")
for word in "$@"; do
    [[ $word =~ ^--(out|resume)(=|$) ]] && place=()
done

"${launcher[@]}" -n "$(grep -c . "$PBS_NODEFILE")" "$python" -m mpine "$@" ${place[@]+"${place[@]}"} &
job=$!
trap 'kill -USR1 "$job"' TERM USR1
until wait "$job"; status=$?; ! kill -0 "$job" 2>/dev/null; do :; done
exit "$status"
