#!/bin/bash
# A run that outlasts the queue's time limit. With pouchfem's environment active:
#     sbatch --ntasks=8 slurm.sh CASE DIR [OPTION]...
# The number of tasks has no default here, as one would override --ntasks-per-node.
#SBATCH --job-name=pouchfem
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
usage="usage: sbatch slurm.sh CASE DIR [OPTION]..."
most_requeues=50

# --resume starts afresh in an empty folder and does nothing to a finished run, so every attempt is the same command.
# It runs in the background because the shell attends to signals only in `wait`.
# Slurm sets SLURM_NTASKS only if tasks were asked for; otherwise mpiexec fills the allocation.
mpiexec ${SLURM_NTASKS:+-n "$SLURM_NTASKS"} pouchfem run "${1:?$usage}" -o "${2:?$usage}" --resume "${@:3}" &
run=$!

# mpiexec passes a signal on to the ranks, which write a checkpoint. USR1 is the warning of the time limit.
# TERM is scancel, which must stay cancelled, or pre-emption, after which Slurm requeues by itself.
warned=false
trap 'warned=true; kill -USR1 $run' USR1
trap 'warned=false; kill -TERM $run' TERM

# A signal ends `wait` early; the run may still be writing.
while kill -0 $run 2>/dev/null; do wait $run; done
wait $run
status=$?

# Not only on 138: a warning that comes while the ranks are starting kills them, with another status.
if $warned && ((status != 0 && ${SLURM_RESTART_COUNT:-0} < most_requeues)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
