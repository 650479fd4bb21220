usage:
  mandatory-flags:
    desc: >-
      No flag is needed for the paper's study. Add `--configfile config/quick.yaml` for a small one.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
