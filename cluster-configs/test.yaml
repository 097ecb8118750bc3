# A one-node SLURM on this machine, for trying things out. Everything stays on loopback.
jobqueue:
  slurm:
    cores: 1
    memory: 3GB
    walltime: "00:30:00"
    scheduler-options:
      host: 127.0.0.1

piledriver:
  jobs: 2
  # Far too eager for a shared cluster.
  poll-interval: 1s
