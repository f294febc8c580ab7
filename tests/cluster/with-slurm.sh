#!/usr/bin/env bash
# Run a command beside a private one-node Slurm: with-slurm.sh EMPTY_FOLDER COMMAND...
# Needs root, iproute2, and Debian's slurmctld, slurmd, slurm-client and munge. The daemons listen
# on every address, so they get a network namespace; they end with its process namespace.
set -euo pipefail
if [[ -z ${MPINE_IN_NAMESPACE:-} ]]; then
    MPINE_IN_NAMESPACE=1 exec unshare --net --uts --pid --fork --kill-child --mount-proc "$0" "$@"
fi
state=$1
shift
mount -t tmpfs tmpfs /dev/shm
hostname node
ip link set lo up
ip link add eth0 type veth peer name dead-end # Slurm wants one address that is not loopback
ip address add 10.77.0.1/24 dev eth0
ip link set eth0 up
ip link set dead-end up
printf '127.0.0.1 localhost\n10.77.0.1 node\n' >"$state/hosts"
mount --bind "$state/hosts" /etc/hosts

mkdir -p "$state/controller" "$state/node"
head -c 1024 /dev/urandom >"$state/munge.key"
chmod 600 "$state/munge.key"
munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munge.pid" --log-file="$state/munge.log" --seed-file="$state/munge.seed"

export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=node
SlurmUser=root
AuthInfo=socket=$state/munge.socket,cred_expire=10
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MpiDefault=none
ReturnToService=2
NodeName=node CPUs=8
PartitionName=all Nodes=node Default=YES State=UP
CONF
slurmctld
slurmd
for _ in $(seq 100); do
    [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]] && break
    sleep 0.3
done
"$@"
