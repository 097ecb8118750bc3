# Torque. Try it: piledriver doctor --cluster torque.yaml
jobqueue:
  pbs:
    # One job. It runs cores / solver.cpus workers, each solving one task at a time.
    cores: 16
    memory: 64GB
    walltime: "04:00:00"

    # Made from cores and memory unless given. Torque refuses PBS Pro's select=.
    # resource-spec: nodes=1:ppn=16,mem=64gb

    # queue: batch
    # account: my-project

    # A Torque job does not inherit your environment, so load here all that the solver needs.
    # job-script-prologue:
    #   - module load python/3.11
    #   - source ~/piledriver/.venv/bin/activate

    # The network that the driver and the nodes share; `ip -brief address` lists them.
    # interface: ib0

    # Node-local scratch. Variables are expanded on the node.
    local-directory: $TMPDIR

piledriver:
  scheduler: torque
  jobs: 4
  driver:
    memory: 4GB
    walltime: "24:00:00"
