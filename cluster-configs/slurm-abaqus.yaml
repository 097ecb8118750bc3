# SLURM with Abaqus licences. Try it: piledriver doctor --cluster slurm-abaqus.yaml
jobqueue:
  slurm:
    # With solver.cpus = 4, one job runs one Abaqus at a time and reserves its 8 tokens.
    cores: 4
    memory: 16GB
    walltime: "12:00:00"

    # queue: compute
    # account: my-project

    job-script-prologue:
      - module load abaqus

    # The network that the driver and the nodes share; `ip -brief address` lists them.
    # interface: ib0

    # Node-local scratch, which Abaqus uses for its temporary files.
    local-directory: $TMPDIR

piledriver:
  # The study's token budget may allow fewer.
  jobs: 8

  # The name that `scontrol show licenses` gives. Each job asks for its workers' tokens.
  licenses: abaqus

  driver:
    memory: 4GB
    walltime: "48:00:00"
