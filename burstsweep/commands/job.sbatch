#!/bin/bash
@DIRECTIVES@
set -euo pipefail

cd @FOLDER@
python=@PYTHON@

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
cpus=${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}
gpus=${SLURM_GPUS_ON_NODE:-0}
head_ip=127.0.0.1
if (( ${#nodes[@]} > 1 )); then
    # Asked on another node, since a machine may know its own name as loopback.
    head_ip=$(srun --nodes=1 --ntasks=1 --nodelist="${nodes[1]}" \
        "$python" -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "${nodes[0]}")
    if [[ $head_ip == 127.* ]]; then head_ip=127.0.0.1; fi
fi
port=$("$python" -c 'import socket, sys; print(socket.create_server((sys.argv[1], 0)).getsockname()[1])' "$head_ip")

# The token is new for each job, and lives only in the job's environment.
RAY_AUTH_TOKEN=$("$python" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

# This file in the head's home folder keeps Ray from asking cloud metadata addresses where it is.
private=$(mktemp -d /tmp/bs.XXXXXX)
echo '{}' > "$private/ray_bootstrap_config.yaml"

steps=()
start_ray() {
    local node=$1 home=$2
    shift 2
    srun --nodes=1 --ntasks=1 --nodelist="$node" --cpus-per-task="$cpus" --export=ALL \
        env HOME="$home" "$python" -m burstsweep.cluster.node \
        --num-cpus="$cpus" --num-gpus="$gpus" "$@" > /dev/null &
    steps+=($!)
}
stop_ray() {
    kill "${steps[@]}" 2> /dev/null || true
    wait
    rm -rf "$private"
}
trap stop_ray EXIT

# SLURM warns before the time limit. The study then saves its work, and the job queues again.
study= warned=
trap 'warned=yes; if [[ $study ]]; then kill -USR1 "$study" 2> /dev/null || true; fi' USR1
trap 'if [[ $study ]]; then kill -TERM "$study" 2> /dev/null || true; else exit 143; fi' TERM

start_ray "${nodes[0]}" "$private" --head --node-ip-address="$head_ip" --port="$port" \
    --include-dashboard=false --temp-dir="$private"
"$python" -m burstsweep.cluster.await_nodes "$head_ip:$port" 1
for node in "${nodes[@]:1}"; do
    start_ray "$node" "$HOME" --address="$head_ip:$port"
done
"$python" -m burstsweep.cluster.await_nodes "$head_ip:$port" "${#nodes[@]}"

status=138 # 128 + SIGUSR1
if [[ ! $warned ]]; then
    "$python" -m burstsweep @COMMAND@ --address "$head_ip:$port" &
    study=$!
    # A trapped signal ends `wait` early, while the study is still saving.
    while kill -0 "$study" 2> /dev/null; do wait "$study" || true; done
    status=0
    wait "$study" || status=$?
fi
if [[ $warned && $status -gt 128 ]]; then
    scontrol requeue "$SLURM_JOB_ID"
    exit 0
fi
exit "$status"
