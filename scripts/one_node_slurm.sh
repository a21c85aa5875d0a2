#!/usr/bin/env bash
# A one-node Slurm on the loopback address, from Debian's packages, for trying profiles/slurm.
# Run it as root on a throwaway machine: `start` installs packages and starts daemons, and `stop` ends them.
# It keeps no accounts, so then run: snakemake --profile profiles/slurm --slurm-status-command squeue
set -euo pipefail
home=/var/tmp/hivfit-slurm
export SLURM_CONF=$home/slurm.conf
# Snakemake clears SLURM_CONF inside a job, so the file must also be found at its usual place.
usual=/etc/slurm/slurm.conf

if [[ ${1:-} == stop ]]; then
    for daemon in slurmd slurmctld munged; do
        [[ -f $home/$daemon.pid ]] && kill "$(cat "$home/$daemon.pid")" || true
    done
    [[ $(readlink $usual) == "$SLURM_CONF" ]] && rm $usual
    exit 0
fi
[[ ${1:-} == start ]] || { echo "usage: $0 start|stop" >&2; exit 2; }

command -v slurmctld >/dev/null || { apt-get update -qq && apt-get install -y -qq slurmctld slurmd slurm-client munge; }
[[ $(readlink $usual) == "$SLURM_CONF" ]] || ln -s "$SLURM_CONF" $usual # fails if Slurm is already configured
mkdir -p $home/{state,spool}
[[ -f $home/munge.key ]] || mungekey --create --keyfile=$home/munge.key
node=$(hostname -s)
cat >"$SLURM_CONF" <<CONF
ClusterName=hivfit
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket=$home/munge.socket
SlurmUser=root
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
ReturnToService=2
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(free -m | awk '/Mem:/ {print int($2 * 0.8)}')
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
munged --force --socket=$home/munge.socket --key-file=$home/munge.key --pid-file=$home/munged.pid \
    --log-file=$home/munged.log --seed-file=$home/munged.seed
slurmctld
slurmd -N "$node"
sleep 3
sinfo
