#!/usr/bin/env bash
# Run a command beside a one-node Slurm of its own. Needs root.
#
# The cluster has private namespaces: its only network is a loopback, its files are in a temporary
# folder, and none of its processes outlives this script. A Slurm of the machine's is left alone.
set -euo pipefail
PATH=$PATH:/usr/sbin

if [[ $$ != 1 || ${1-} != --inside ]]; then
  for program in munged mungekey slurmctld slurmd sbatch ip unshare; do
    command -v $program >/dev/null ||
      { echo "No $program. Run: apt-get install munge slurmctld slurmd slurm-client iproute2"; exit 1; }
  done
  [[ $EUID == 0 ]] || { echo "slurmd needs root. Run this under sudo."; exit 1; }
  folder=$(mktemp -d)
  trap 'rm -rf "$folder"' EXIT
  unshare --net --uts --mount --pid --fork --kill-child --mount-proc bash "$0" --inside "$folder" "$@"
  exit
fi

folder=$2
shift 2
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # or getaddrinfo takes the host for one without IPv4
chmod 755 "$folder"
mkdir "$folder"/{state,spool}

# Snakemake hides SLURM_CONF from srun, so the file must seem to be in its usual place.
unset SLURM_CONF
mount --bind "$folder" /etc/slurm
cat >"$folder/slurm.conf" <<END
ClusterName=herding
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
# Memory is shared out, and a job that takes more than it asked for is killed.
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=6000
PartitionName=all Nodes=ALL Default=YES
END

mungekey --create --keyfile "$folder/munge.key"
munged --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
  --pid-file "$folder/munge.pid" --log-file "$folder/munge.log" --seed-file "$folder/munge.seed"
slurmctld -D >"$folder/slurmctld.log" 2>&1 &
slurmd -D >"$folder/slurmd.log" 2>&1 &

until [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; do
  ((SECONDS < 60)) || { echo "Slurm did not start:"; tail "$folder"/*.log; exit 1; }
  sleep 1
done

"$@"
exit # and the kernel ends every process in the namespace
