# The rules' conda environment. It holds Snakemake too, so it also serves as the only environment.
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.12,<3.14
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpi4py
  - mpich
  - c-compiler # DOLFINx compiles its forms when it runs
  - llvmlite>=0.44
  - matplotlib-base>=3.9
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - psutil>=5.9
  - pydantic>=2.9
  - pyyaml>=6.0
  - scipy>=1.15
  - snakemake>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8,<3
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.1
